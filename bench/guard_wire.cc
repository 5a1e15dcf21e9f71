/* Counts a server's work for Reads: of each value in a large one, and of the whole of a small one.
 */
#include "bench/counted.h"
#include "bench/readers.h"

namespace
{

COUNTED(reads)
{
    const Layout layout(2, size_t{20} * PER_CALL);
    const Plant plant(layout);
    const CountedServer server(plant.space);
    auto count_reads = [&](const char *name, uint32_t connections, uint32_t per_read,
                           uint32_t rounds) {
        Readers readers(layout, server.url, connections, per_read);
        count(name, server.worker, [&] {
            readers.read_in_bursts(rounds, server.worker);
            return rounds * connections * per_read;
        });
    };
    count_reads("wire_read", 1, PER_CALL, 20);
    count_reads("wire_small", 64, 1, 20);
}

} // namespace
