"""Events, value changes, Methods and drivers."""

import asyncio
import itertools
import pickle
import threading

import numpy as np
import pytest

import uaspace
from uaspace import errors


def test_events_come_with_their_fields(space, pump):
    with space.batch() as batch:
        batch.add_property(batch.add_object_type("TripType", "BaseEventType"), "Amps", 0, "Float")
    with space.events() as events:
        with pytest.raises(TimeoutError):
            events.get(timeout=0)
        id = space.raise_event("Tripped", pump, type="TripType", severity=800, fields={"Amps": 12})
        with space.batch() as batch:
            batch.add_variable(pump, "New", 1)
        trip, change = itertools.islice(events, 2)
    assert (trip.message, trip.severity, trip.source) == ("Tripped", 800, pump.id)
    assert (trip["Amps"], trip["EventId"]) == (12.0, id)
    assert pump.id in [each.Affected for each in change["Changes"]]
    with space.events(after=change.commit - 1) as again:
        assert change in itertools.islice(iter(lambda: again.get(60), None), 2)


def test_changes_give_every_write_of_another_process(space, pump, start):
    with space.changes(pump / "Speed") as changes:
        start("for number in range(100): (pump / 'Speed').write(number)")
        assert [each.value for each in itertools.islice(changes, 101)] == [1450, *range(100)]
        changes.remove(pump / "Speed")
        (pump / "Speed").write(1)
        with pytest.raises(errors.BadTimeout):
            changes.get(0.01)


def test_closing_the_space_ends_an_iteration_on_another_thread(space, pump, wait_until):
    seen = []
    changes = space.changes(pump / "Speed")
    thread = threading.Thread(target=lambda: seen.extend(changes))
    thread.start()
    wait_until(lambda: seen)
    space.close()
    thread.join()
    assert [each.value for each in seen] == [1450]


def test_asyncio_iterates_serves_and_calls(space, pump, start):
    async def collect(stream, into):
        async for each in stream:
            into.put_nowait(each)

    async def main():
        @space.method(pump / "Scale")
        async def scale(value, by):
            await asyncio.sleep(0)
            return value * by

        assert await space.call_async(pump, "Scale", 2, 3) == 6
        changes, events = asyncio.Queue(), asyncio.Queue()
        async with asyncio.timeout(120), asyncio.TaskGroup() as tasks:
            tasks.create_task(collect(space.changes(pump / "Speed"), changes))
            tasks.create_task(collect(space.events(), events))
            assert (await changes.get()).value == 1450
            start("(pump / 'Speed').write(7); space.raise_event('Hello')")
            assert ((await changes.get()).value, (await events.get()).message) == (7, "Hello")
            space.close()

    asyncio.run(main())


def test_a_method_is_served_to_another_process(space, pump, start):
    @space.method(pump / "Scale")
    def scale(value, by):
        return value * by

    assert scale(1, 2) == 2
    assert start("print(pump.call('Scale', 1.5, 4))").communicate() == ("6.0\n", "")
    with pytest.raises(errors.BadOutOfRange):
        pump.call("Scale", 1, 40000)
    with pytest.raises(errors.BadArgumentsMissing):
        pump.call("Scale", 1)
    scale.close()
    with pytest.raises(errors.BadNotImplemented):
        pump.call("Scale", 1, 2)


def test_an_exception_in_a_function_is_only_its_callers_result(space, pump, caplog):
    outcomes = [errors.BadOutOfRange("too much"), KeyError("secret"), SystemExit(), "text", 1.0]

    @space.method(pump / "Scale")
    def scale(value, by):
        if isinstance(outcomes[by], BaseException):
            raise outcomes[by]
        return outcomes[by]

    with pytest.raises(errors.BadOutOfRange, match="too much"):
        pump.call("Scale", 0, 0)
    for which in (1, 2, 3):
        with pytest.raises(errors.BadInternalError) as caught:
            pump.call("Scale", 0, which)
        assert "secret" not in str(caught.value)
    assert "KeyError: 'secret'" in caplog.text
    assert pump.call("Scale", 0, 4) == 1


def test_a_function_may_close_its_own_handler(space, pump, wait_until):
    @space.method(pump / "Scale")
    def once(value, by):
        once.close()
        return 1

    assert pump.call("Scale", 0, 0) == 1
    wait_until(lambda: once.closed)


def test_a_driver_publishes_and_decides_on_writes(space, pump):
    speed = pump / "Speed"

    def on_write(node, value):
        if value < 0:
            raise errors.BadOutOfRange(f"{node.name} cannot go backwards")
        return {1: None, 2: 20, 3: uaspace.PENDING}[value]

    with space.driver(pump.name, pump, on_write) as driver:
        assert speed.read().status.name == "BadWaitingForInitialData"
        driver.publish("Speed", 5)
        assert speed.value == 5
        driver.publish(space.group([speed]), np.array([6]))
        driver.keep_alive()
        assert speed.value == 6
        for written, published in ((1, 1), (2, 20), (3, 20)):
            speed.write(written)
            assert speed.value == published
        with pytest.raises(errors.BadOutOfRange, match="Speed cannot go backwards"):
            speed.write(-1)
        driver.set_status("BadNoCommunication")
        assert speed.read().status.name == "BadNoCommunication"
        with pytest.raises(errors.BadAlreadyExists):
            space.driver(pump.name, pump)
    with pytest.raises(errors.BadNotConnected):
        _ = speed.value
    space.release_driver(pump.name)
    speed.write(9)
    assert speed.value == 9


def test_a_standby_takes_over_and_does_not_wait_for_anothers_nodes(space, pump):
    first = space.driver(pump.name, pump)
    with pytest.raises(errors.BadAlreadyExists, match="is claimed by"):
        space.driver(f"{pump.name} too", pump, standby=None)
    with pytest.raises(errors.BadAlreadyExists):
        space.driver(pump.name, pump, standby=0.15)
    threading.Timer(0.25, first.close).start()
    with space.driver(pump.name, pump, standby=None) as second:
        second.publish("Speed", 3)


def test_an_uncertain_result_cannot_pass_for_a_good_one(space, pump):
    @space.method(pump / "Scale")
    def scale(value, by):
        raise errors.UncertainResult("UncertainSubNormal", value * by)

    with pytest.raises(errors.UncertainResult, match="UncertainSubNormal") as caught:
        pump.call("Scale", 2, 3)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, errors.UncertainResult)
        assert (error.status.name, error.result) == ("UncertainSubNormal", 6)
    with pytest.raises(ValueError, match="not Uncertain"):
        errors.UncertainResult("Good")


def test_a_coroutine_is_awaited_whatever_gives_it(space, pump):
    with space.batch() as batch:
        batch.add_method(pump, "Stop")
    stopped = []

    async def stop(why):
        stopped.append(why)

    async def main():
        with space.method(pump / "Stop")(lambda: stop("asked")):
            await space.call_async(pump, "Stop")

    asyncio.run(main())
    assert stopped == ["asked"]
    space.method(pump / "Stop")(lambda: stop("no loop"))
    with pytest.raises(errors.BadInternalError):
        pump.call("Stop")


def test_a_coroutine_ends_with_its_handler_or_its_loop(space, pump, caplog):
    async def main():
        started, ended = asyncio.Event(), asyncio.Event()

        async def scale(value, by):
            started.set()
            try:
                await asyncio.Event().wait()
            finally:
                ended.set()

        with space.method(pump / "Scale")(scale):
            call = asyncio.create_task(space.call_async(pump, "Scale", 1, 1))
            await started.wait()
        with pytest.raises(errors.BadShutdown):
            await call
        await asyncio.wait_for(ended.wait(), 20)
        space.method(pump / "Scale")(scale)

    asyncio.run(main())
    with pytest.raises(errors.BadShutdown, match="event loop"):
        pump.call("Scale", 1, 1)
    assert not caplog.text


def test_on_write_cannot_wait_for_itself(space, pump, variable):
    elsewhere = variable(0.0)

    def on_write(node, value):
        elsewhere.write(value)
        if value == 1:
            node.write(0)
        elif value == 2:
            space.group([node]).write([0])

    with space.driver(pump.name, pump / "Speed", on_write):
        for value in (1, 2):
            with pytest.raises(errors.BadInvalidState, match="publish"):
                (pump / "Speed").write(value)
        (pump / "Speed").write(3)
        assert ((pump / "Speed").value, elsewhere.value) == (3, 3)
