"""A file behind an http or https address."""

from pathlib import PurePosixPath

from shiftwatch.connectors import fetch
from shiftwatch.connectors.files.blob import Blob
from shiftwatch.connectors.files.unpack import within_ratio


def download(address: str) -> Blob:
    url = fetch.url_of(address)
    name = fetch.name_of(url)
    with fetch.reply_to(url) as reply:
        blocks = within_ratio(reply.iter_bytes(), name, lambda: reply.num_bytes_downloaded)
        return Blob.copy_of(blocks, name, PurePosixPath(url.path).name or url.host)
