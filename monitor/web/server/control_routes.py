"""The routes that change a state file."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, HTTPException, Query

from shiftwatch.monitor.schedule import spans
from shiftwatch.monitor.store.controls import Controls
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.web.export import alert_row
from shiftwatch.monitor.web.server import schema
from shiftwatch.monitor.web.views.stored import entry_of

Result = TypeVar("Result")


def control_routes(reader: StoreReader, on_write: Callable[[], None]) -> APIRouter:
    router = APIRouter(prefix="/api")
    controls = Controls(reader.path)

    def written(result: Result) -> Result:
        on_write()
        return result

    def numbers(body: schema.Refusals) -> list[int]:
        return [r.number for r in reader.refusals()] if body.numbers is None else body.numbers

    @router.put("/alerts/{id}/acknowledgement", response_model=schema.Alert)
    def acknowledge(id: str, body: schema.Note) -> Any:
        """Mark an alert as seen. Doing so again replaces the note."""
        written(controls.acknowledge(body.note, ids=[id]))
        if (stored := reader.alert(id)) is None:
            raise HTTPException(404, f"there is no alert {id!r}; /api/alerts lists them.")
        return alert_row(entry_of(stored))

    @router.post("/alerts/acknowledge")
    def acknowledge_many(
        query: Annotated[schema.AlertFilter, Query()], body: schema.NoteOnMany
    ) -> schema.Count:
        """Mark all the alerts that match as seen. Those that were keep their notes."""
        only = query.for_store() | {"acknowledged": False, "updated_before": body.updated_before}
        if query.acknowledged:
            return schema.Count(count=0)
        count = controls.acknowledge(body.note, ids=body.ids or (), **only)
        return written(schema.Count(count=count))

    @router.post("/streams/mute")
    def mute(body: schema.Muting) -> schema.Names:
        """Send no new alerts of these for a time. They are still watched and stored."""
        until = spans.from_now("for", body.duration)
        return written(schema.Names(streams=controls.mute(body.streams, until)))

    @router.post("/streams/unmute")
    def unmute(body: schema.Patterns) -> schema.Names:
        return written(schema.Names(streams=controls.mute(body.streams, None)))

    @router.post("/streams/reset")
    def reset(body: schema.Patterns) -> schema.Names:
        """Learn these afresh, from their next observation on."""
        return written(schema.Names(streams=controls.request(body.streams, "reset")))

    @router.post("/streams/remove")
    def remove(body: schema.Patterns) -> schema.Names:
        """Delete all of these but their alerts."""
        return written(schema.Names(streams=controls.request(body.streams, "remove")))

    @router.post("/refused/resend")
    def resend(body: schema.Refusals) -> schema.Count:
        """Queue refused notifications again."""
        return schema.Count(count=controls.resend(numbers(body)))

    @router.post("/refused/discard")
    def discard(body: schema.Refusals) -> schema.Count:
        return schema.Count(count=controls.discard(numbers(body)))

    return router
