/* Counts the work for each value that a Subscription carries: of the server, and of a mirror. The
 * server is stopped while all values are written, so each round is one whole cycle, however slow
 * the machine. What the idle cycles in between add is under a hundredth. */
#include "bench/counted.h"
#include "bench/mirrored.h"
#include "bench/subscribers.h"

namespace
{

/* Enough for the first run to outlast the server's second look at all new items. */
constexpr uint32_t ROUNDS = 22;

template <typename Await>
void count_rounds(const char *name, pid_t counted, pid_t server, Changer &changer,
                  uint32_t variables, uint32_t sessions, Await await_round)
{
    count(name, counted, [&] {
        for (uint32_t round = 0; round < ROUNDS; round++) {
            stop_process(server);
            changer.change(variables);
            kill(server, SIGCONT);
            await_round();
        }
        return uint64_t{ROUNDS} * variables * sessions;
    });
}

COUNTED(notifications)
{
    const Layout layout(2, PER_CALL);
    const Plant plant(layout);
    const CountedServer server(plant.space);
    Changer changer(plant, layout.variables);
    Subscribers client(layout, server.url, 1, layout.variables, 0, 100);
    count_rounds("wire_notify", server.worker, server.worker, changer, layout.variables, 1,
                 [&] { client.await(layout.variables); });
}

COUNTED(shared_notifications)
{
    const uint32_t sessions = 10, items = 2 * PER_CALL;
    const Layout layout(1, PER_CALL);
    const Plant plant(layout);
    const CountedServer server(plant.space);
    Changer changer(plant, items);
    Subscribers clients(layout, server.url, sessions, items, 0, 1);
    count_rounds("wire_notify_shared", server.worker, server.worker, changer, items, sessions,
                 [&] { clients.await(uint64_t{sessions} * items); });
}

COUNTED(mirrored_values)
{
    const Layout layout(1, PER_CALL);
    const Plant plant(layout);
    const Mirrored pair(plant, under_callgrind());
    Changer changer(plant, layout.variables);
    count_rounds("mirror_value", pair.mirror.pid(), std::stoi(pair.server.member("workers")),
                 changer, layout.variables, 1, [&] { pair.await_agreement(); });
}

} // namespace
