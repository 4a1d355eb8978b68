import os
from unittest.mock import patch

import pytest

from shiftwatch.connectors import InputError
from shiftwatch.monitor.cluster.requirements import require_spark
from shiftwatch.monitor.cluster.session import spark_session


@pytest.fixture(scope="session")
def master():
    try:
        require_spark("local[2]")
    except InputError as error:  # it has the command that installs what is missing
        pytest.skip(str(error))
    return "local[2]"


@pytest.fixture(scope="session")
def spark(master):
    with patch.dict(os.environ), spark_session(master, print) as session:
        # Nothing may depend on it, and this one has daylight saving and an odd offset.
        session.conf.set("spark.sql.session.timeZone", "America/St_Johns")
        yield session
