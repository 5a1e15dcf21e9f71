"""No order of closing, collecting, forking or interrupting crashes a process or harms the space."""

import array
import concurrent.futures
import contextlib
import copy
import gc
import itertools
import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

import uaspace
from uaspace import errors


def open_one_of_each(space, pump):
    """Things that live in `space`, each with a use of it."""
    speed = space[pump / "Speed"]
    return [
        (space.snapshot(), lambda it: it.read(speed)),
        (space.batch(), lambda it: it.add_namespace("urn:test:never")),
        (space.events(), lambda it: it.get(0)),
        (space.changes(speed), lambda it: it.get(0)),
        (space.driver(pump.name, speed), lambda it: it.keep_alive()),
    ]


def test_what_is_closed_refuses_use(space, pump):
    for thing, use in open_one_of_each(space, pump):
        thing.close()
        thing.close()
        with pytest.raises(errors.BadInvalidState, match="is closed"):
            use(thing)
        assert repr(thing).endswith(", closed>")


def test_closing_a_space_closes_all_in_it(space, pump):
    speed = pump / "Speed"
    things = open_one_of_each(space, pump)
    things += [(speed, lambda it: it.write(1.0)), (speed, lambda it: it.value)]
    things += [
        (space.group([speed]), use) for use in (lambda it: it.read(), lambda g: g.write([1]))
    ]
    space.close()
    for thing, use in things:
        with pytest.raises(errors.BadInvalidState, match="is closed"):
            use(thing)
        assert repr(thing)


def test_a_batch_whose_space_was_closed_does_not_seem_committed(space, pump):
    with pytest.raises(errors.BadInvalidState), space.batch() as batch:
        batch.delete(pump)
        space.close()


def test_nothing_but_a_space_and_its_nodes_can_be_copied(space, pump):
    for thing, _ in open_one_of_each(space, pump):
        with pytest.raises(TypeError, match="cannot be copied"):
            copy.copy(thing)


def test_a_made_up_handle_is_refused_or_is_a_node(name, pump):
    with uaspace.attach(name, read_only=True) as space:
        near = st.integers(0, 63).map(lambda bit: pump.handle ^ 1 << bit)

        @given(st.lists(st.integers(0, 2**64 - 1) | near, min_size=8, max_size=8))
        def use(handles):
            group = space.group(array.array("Q", handles))
            group.read_into(array.array("d", handles), array.array("I", [0] * 8))
            for node in group:
                with contextlib.suppress(errors.BadNodeIdUnknown):
                    space.browse(node, direction="both")
                    assert space.find(node.id) == node

        use()


def test_a_snapshot_refuses_other_threads_even_after_its_own_has_ended(space, pump):
    with ThreadPoolExecutor(1) as other:
        snapshot = other.submit(space.snapshot).result()
        for use in (snapshot.close, lambda: snapshot.read(pump / "Speed")):
            with pytest.raises(errors.BadInvalidState, match="belongs to the thread"):
                use()
        assert other.submit(snapshot.read, pump / "Speed").result().value == 1450
    with ThreadPoolExecutor(1) as heir, pytest.raises(errors.BadInvalidState):
        heir.submit(snapshot.read, pump / "Speed").result()


def test_snapshots_that_are_dropped_on_any_thread_end(space):
    with ThreadPoolExecutor(1) as other:
        for _ in range(40):  # a thread may hold 16
            space.snapshot()
            other.submit([space.snapshot()].clear).result()


def test_the_order_and_the_thread_of_collection_do_not_matter(name, pump):
    with ThreadPoolExecutor(1) as other:
        for round in range(18):
            own = uaspace.attach(name)
            things = [own, *(thing for thing, _ in open_one_of_each(own, pump))]
            del own
            things = things[round % 6 :] + things[: round % 6]
            if round < 6:
                things.append(things)
                del things
                other.submit(gc.collect).result()
            elif round < 12:
                things.clear()
            else:
                other.submit(things.clear).result()


def test_a_space_may_be_closed_under_threads_that_use_it(name, pump):
    def use(work, started):
        with pytest.raises(errors.BadInvalidState):
            for number in itertools.count():
                work(number)
                started.set()

    for _ in range(5):
        own = uaspace.attach(name)
        speed, group = own[pump / "Speed"], own.group([pump / "Speed"])
        works = [
            speed.write,
            lambda x, group=group: group.write([x]),
            lambda _, s=own: s.snapshot(),
        ]
        events = [threading.Event() for _ in works]
        with ThreadPoolExecutor(3) as pool:
            results = pool.map(use, works, events)
            assert all(event.wait(120) for event in events)
            own.close()
            assert list(results) == [None] * 3


def test_a_forked_child_keeps_the_space_and_leaves_the_rest_to_its_parent(start):
    child = start("""
        import os, sys, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        speed = pump / "Speed"
        handler = space.method(pump / "Scale")(lambda value, by: value * by)
        driver = space.driver(pump.name, speed, lambda node, value: None)
        snapshot, batch, changes = space.snapshot(), space.batch(), space.changes(speed)
        if os.fork() == 0:
            speed.write(pump.call("Scale", 2, 3, timeout=120))
            for use in (lambda: snapshot.commit, batch.commit, changes.get, driver.keep_alive):
                try:
                    use()
                except uaspace.errors.BadInvalidState as error:
                    print("parent process" in error.message)
            space.close()
            sys.exit()
        print(os.wait()[1], snapshot.read(speed).value, pump.call("Scale", 1, 2, timeout=120))
    """)
    assert child.communicate() == ("True\n" * 4 + "0 6.0 2.0\n", "")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_nodes_can_be_sent_to_a_pool_of_processes(pump, method):
    with multiprocessing.get_context(method).Pool(1) as pool:
        pool.apply(uaspace.Node.write, (pump / "Speed", 3))
        with pytest.raises(errors.BadTypeMismatch):
            pool.apply(uaspace.Node.write, (pump / "Speed", "three"))
    assert (pump / "Speed").value == 3


def test_a_function_may_close_the_space_and_a_process_may_exit_with_all_open(start, pump):
    child = start("""
        import threading
        other = uaspace.attach(space.name)
        other.method(pump / "Scale")(lambda value, by: other.close())
        try:
            pump.call("Scale", 1, 1, timeout=120)
        except uaspace.errors.BadShutdown:
            print("shut down")
        asked = threading.Event()
        def on_write(node, value):
            asked.set()
            threading.Event().wait()
        kept = space.driver(pump.name, pump, on_write), space.snapshot(), space.batch()
        for work in (lambda: list(space.events()), lambda: (pump / "Speed").write(1)):
            threading.Thread(target=work, daemon=True).start()
        asked.wait()
    """)
    assert (*child.communicate(), child.returncode) == ("shut down\n", "", 0)


@pytest.mark.parametrize(
    "wait",
    [
        "next(space.events())",
        "pump.call('Scale', 1, 1, timeout=600)",
        "(pump / 'Speed').write(1)",
        "space.driver(pump.name, pump, standby=None)",
    ],
)
def test_a_wait_lets_threads_run_and_heeds_ctrl_c(space, pump, start, wait):
    over = threading.Event()
    space.method(pump / "Scale")(lambda *_: over.wait() and 1)
    space.driver(pump.name, pump, lambda *_: over.wait() and None)
    child = start(f"""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            with space:
                threading.Timer(0.2, print, ["waiting"]).start()
                {wait}
        except KeyboardInterrupt:
            print("interrupted")
    """)
    try:
        assert child.stdout.readline() == "waiting\n"
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=120) == ("interrupted\n", "")
    finally:
        over.set()


def test_ctrl_c_is_not_lost_while_a_snapshot_is_dropped(space):
    # Python discards what is raised in a finalizer, so none of its code may run there.
    snapshots, entered = [space.snapshot(), space.snapshot()], []
    snapshots[0].close()
    gc.collect()
    sys.setprofile(lambda frame, event, _: event == "call" and entered.append(frame.f_code))
    snapshots.clear()
    sys.setprofile(None)
    assert entered == []


@pytest.fixture
def stop_a_commit(name, pump, start):
    """Stops another process while it has the lock that commits take."""

    def stop():
        child = start("""
            while True:
                with space.batch() as batch:
                    batch.set(pump, description=str(space.commit))
                print()
        """)
        with uaspace.attach(name, timeout=0.05) as probe:
            while child.stdout.readline():
                child.send_signal(signal.SIGSTOP)
                os.waitpid(child.pid, os.WUNTRACED)
                try:
                    with probe.batch() as batch:
                        batch.set(pump, display_name="Probe")
                except errors.BadTimeout:
                    return child
                child.send_signal(signal.SIGCONT)
        raise AssertionError(child.stderr.read())

    return stop


def test_a_publish_that_waits_heeds_ctrl_c(space, pump, variable, stop_a_commit, wait_until):
    unit = variable(0.0, unit="m") / "EngineeringUnits"
    other = (variable(0.0, unit="s") / "EngineeringUnits").value
    with uaspace.attach(space.name, timeout=20) as own, own.driver(pump.name, unit) as driver:
        committer = stop_a_commit()
        before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
        timer = threading.Timer(0.2, signal.pthread_kill, [threading.get_ident(), signal.SIGUSR1])
        try:
            with pytest.raises(KeyboardInterrupt):
                timer.start()
                driver.publish(unit, other)  # a new unit is a commit
        finally:
            timer.cancel()
            timer.join()
            signal.signal(signal.SIGUSR1, before)
            committer.kill()
        # It was left while it still waited, and not after it had given up.
        wait_until(lambda: unit.read().raw == other)


def test_a_standby_ends_with_its_space(space, pump):
    with space.driver(pump.name, pump), ThreadPoolExecutor(1) as other:
        own = uaspace.attach(space.name)
        standby = other.submit(own.driver, pump.name, pump, standby=20)
        assert not concurrent.futures.wait([standby], 0.3).done
        own.close()
        with pytest.raises(errors.BadInvalidState):
            standby.result()


def test_an_interrupted_standby_does_not_take_over_later(space, pump, start):
    with space.driver(pump.name, pump):
        child = start("""
            import _thread, signal, time
            signal.signal(signal.SIGALRM, signal.default_int_handler)
            try:
                signal.setitimer(signal.ITIMER_REAL, 0.3)
                space.driver(pump.name, pump, standby=None)
            except KeyboardInterrupt:
                deadline = time.monotonic() + 20
                while _thread._count() and time.monotonic() < deadline:
                    time.sleep(0.01)
                print(_thread._count(), "threads wait")
        """)
        assert child.communicate() == ("0 threads wait\n", "")


def test_ctrl_c_loses_no_change(space, pump, monkeypatch):
    def interrupt(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    with space.changes(pump / "Speed") as changes:
        for number in range(3):
            (pump / "Speed").write(number)
        monkeypatch.setattr(uaspace.DataValue, "__post_init__", interrupt)
        with pytest.raises(KeyboardInterrupt):
            changes.get(60)
        assert [changes.get(5).value for _ in range(4)] == [1450, 0, 1, 2]
