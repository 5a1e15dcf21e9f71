/* Restoring the plant from a checkpoint: all of uas_create(), namespace 0 included. */
#include <optional>

#include "bench/measure.h"

namespace
{

void restore(State &state)
{
    const Layout &layout = standard_layout();
    static const std::string saved = save_plant(layout);
    std::optional<Space> space;
    repeat(state, layout.variables, [&] { space.emplace(room_for(layout), saved.c_str()); });
    check_plant(*space, layout);
}
MEASURE(restore)->Iterations(1);

} // namespace
