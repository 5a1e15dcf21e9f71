/* Naming and building the plant. */
#include "bench/plant.h"

namespace
{

std::vector<uint32_t> in_order(uint32_t count)
{
    std::vector<uint32_t> numbers(count);
    for (uint32_t i = 0; i < count; i++)
        numbers[i] = i;
    return numbers;
}

std::vector<uint32_t> at_random(size_t count, uint32_t limit)
{
    std::vector<uint32_t> numbers(count);
    for (size_t i = 0; i < count; i++)
        numbers[i] = uint32_t(scramble(i) % limit);
    return numbers;
}

std::vector<std::string> numbered(const char *stem, uint32_t count)
{
    std::vector<std::string> names(count);
    for (uint32_t i = 0; i < count; i++)
        names[i] = format("%s%02u", stem, i);
    return names;
}

} // namespace

IdList::IdList(const std::vector<uint32_t> &numbers, IdShape shape) : ids(numbers.size())
{
    const char *prefix =
        shape == IdShape::LongString
            ? "Enterprise.Europe.Site04.Building12.Line03.Controller07.Application."
              "GlobalVariables.ProcessImage.Inputs."
            : "";
    for (size_t i = 0; i < ids.size(); i++) {
        uint32_t number = numbers[i];
        ids[i] = uas_numeric_id(1, number + 1);
        if (shape == IdShape::Guid) {
            const uint64_t bits[] = {scramble(number), scramble(~uint64_t{number})};
            ids[i].kind = UAS_KIND_GUID;
            memcpy(&ids[i].as.guid, bits, sizeof bits);
        } else if (shape != IdShape::Numeric) {
            size_t start = text.size();
            text += format("%sArea%02u.Device%02u.Tag%02u", prefix, number / PER_AREA,
                           number / FAN_OUT % FAN_OUT, number % FAN_OUT);
            ids[i].kind = UAS_KIND_STRING;
            ids[i].as.string.length = text.size() - start;
        }
    }
    const char *next = text.data();
    for (uas_node_id &id : ids) {
        if (id.kind == UAS_KIND_STRING) {
            id.as.string.data = next;
            next += id.as.string.length;
        }
    }
}

Layout::Layout(uint32_t areas, size_t request_count, IdShape shape)
    : variables(areas * PER_AREA), ids(in_order(variables), shape),
      area_names(numbered("Area", areas)), device_names(numbered("Device", FAN_OUT)),
      tag_names(numbered("Tag", FAN_OUT)), requests(at_random(request_count, variables)),
      request_ids(requests, shape)
{
    for (const std::string &area : area_names) {
        for (const std::string &device : device_names)
            device_ids.push_back(format("%s.%s", area.c_str(), device.c_str()));
    }
}

void build_plant(uas_space *space, const Layout &layout)
{
    Batch batch(space);
    for (uint32_t device = 0; device < layout.variables / FAN_OUT; device++) {
        const char *area = layout.area_names[device / FAN_OUT].c_str();
        if (device % FAN_OUT == 0)
            batch.add_object(uas_string_id(1, area), area, objects_folder());
        uas_node_id device_id = uas_string_id(1, layout.device_ids[device].c_str());
        batch.add_object(device_id, layout.device_names[device % FAN_OUT].c_str(),
                         uas_string_id(1, area));
        for (uint32_t tag = 0; tag < FAN_OUT; tag++) {
            uint32_t number = device * FAN_OUT + tag;
            batch.add_variable(layout.ids[number], layout.tag_names[tag].c_str(), device_id,
                               uas_double(number));
        }
        if ((device + 1) * FAN_OUT % PER_CALL == 0)
            batch.commit();
    }
}

std::string save_plant(const Layout &layout)
{
    std::string path = scratch_path();
    Space space(room_for(layout), path.c_str());
    build_plant(space, layout);
    must(uas_checkpoint(space, nullptr));
    return path;
}

uint64_t room_for(const Layout &layout)
{
    return (uint64_t{1} << 30) + uint64_t{1024} * layout.variables;
}

void check_plant(uas_space *space, const Layout &layout)
{
    Snapshot snapshot(space);
    for (size_t i = 0; i < layout.requests.size(); i++) {
        uas_data_value value;
        must(uas_read(snapshot, &layout.request_ids[i], &value));
        check(uint32_t(value.value.as.float64) == layout.requests[i], "a Variable has its value");
    }
}

Plant::Plant(const Layout &plan)
    : layout(plan), space(room_for(plan)), request_handles(plan.requests.size())
{
    build_seconds = seconds_for([&] { build_plant(space, layout); });
    bytes_used = space.bytes_used();
    size_t found = uas_find_many(Snapshot(space), &layout.request_ids[0], request_handles.size(),
                                 request_handles.data());
    check(found == request_handles.size(), "every Variable is found");
}

const Layout &standard_layout()
{
    static const Layout layout(100, 2000000);
    return layout;
}

const Plant &standard_plant()
{
    static const Plant plant(standard_layout());
    return plant;
}
