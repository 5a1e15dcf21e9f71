/* The steps of workloads.h. Checking is part of each, as it is of each baseline. */
#include "bench/workloads.h"

Workloads::Workloads(const Plant &subject, uas_space *attachment)
    : plant(subject), layout(subject.layout), space(attachment), rounds(layout), values(PER_CALL),
      references(size_t{2} * FAN_OUT), added_per_device(layout.device_ids.size())
{
}

void Workloads::skip(size_t steps)
{
    while (steps-- > 0)
        rounds.next();
}

void Workloads::check_values(size_t start, size_t count)
{
    uint32_t wrong = 0;
    for (size_t i = 0; i < PER_CALL; i++)
        wrong |= uint32_t(values[i].value.as.float64) ^ layout.requests[start + i];
    check(count == PER_CALL && wrong == 0, "each read gives its Variable's value");
}

void Workloads::read_one()
{
    size_t start = rounds.next();
    for (size_t i = start; i < start + PER_CALL; i++) {
        uas_data_value value;
        must(uas_read(Snapshot(space), &layout.request_ids[i], &value));
        check(uint32_t(value.value.as.float64) == layout.requests[i], "a read gives the value");
    }
}

void Workloads::read_batch()
{
    size_t start = rounds.next();
    Snapshot snapshot(space);
    check_values(start,
                 uas_read_many(snapshot, &layout.request_ids[start], PER_CALL, values.data()));
}

void Workloads::read_handles()
{
    size_t start = rounds.next();
    Snapshot snapshot(space);
    check_values(
        start, uas_read_handles(snapshot, &plant.request_handles[start], PER_CALL, values.data()));
}

void Workloads::make_values()
{
    last_written = rounds.next();
    double fraction = (++write_count % 1023 + 1) / 1024.0;
    for (size_t i = 0; i < PER_CALL; i++) {
        values[i] = uas_data_value{};
        values[i].value.type = UAS_TYPE_DOUBLE;
        values[i].value.as.float64 = layout.requests[last_written + i] + fraction;
    }
}

void Workloads::write_one()
{
    make_values();
    for (size_t i = 0; i < PER_CALL; i++)
        must(uas_write(space, &layout.request_ids[last_written + i], &values[i]));
}

void Workloads::write_handles()
{
    make_values();
    must(uas_write_handles(space, &plant.request_handles[last_written], values.data(), PER_CALL,
                           nullptr));
}

void Workloads::check_written()
{
    Snapshot snapshot(space);
    for (size_t i = 0; i < PER_CALL; i++) {
        uas_data_value value;
        must(uas_read(snapshot, &layout.request_ids[last_written + i], &value));
        check(value.value.as.float64 == values[i].value.as.float64, "a write takes effect");
    }
}

uas_browse_options children_options(const uas_snapshot *snapshot)
{
    uas_browse_options options{};
    options.struct_size = sizeof options;
    options.reference_type = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    return options;
}

inline void Workloads::browse_device(const uas_snapshot *snapshot, size_t i)
{
    const std::string &device_id = layout.device_ids[layout.requests[i] / FAN_OUT];
    uas_node_id id = uas_string_id(1, device_id.c_str());
    uas_handle device = 0;
    must(uas_find(snapshot, &id, &device));

    uas_browse_options options = children_options(snapshot);
    uas_cursor cursor = UAS_CURSOR_START;
    size_t count = 0;
    must(uas_browse(snapshot, device, &options, &cursor, references.data(), references.size(),
                    &count));
    check(count == FAN_OUT, "a device has its children");

    for (size_t child = 0; child < count; child++) {
        const uas_reference &reference = references[child];
        check(reference.reference_type_id.as.numeric == UAS_ID_HasComponent &&
                  reference.type_definition_id.as.numeric == UAS_ID_BaseDataVariableType &&
                  reference.node_class == UAS_CLASS_VARIABLE && reference.is_forward &&
                  reference.display_name.text.length == reference.browse_name.name.length,
              "a Reference is described in full");
    }
    uint32_t tag = layout.requests[i] % FAN_OUT;
    check(uas_node_id_equal(&references[tag].target_id.id, &layout.request_ids[i]) &&
              uas_string_equal(references[tag].browse_name.name,
                               uas_str(layout.tag_names[tag].c_str())),
          "children come in their order");
}

void Workloads::browse()
{
    size_t start = rounds.next();
    for (size_t i = start; i < start + PER_CALL; i++)
        browse_device(Snapshot(space), i);
}

void Workloads::browse_through(const uas_snapshot *snapshot)
{
    size_t start = rounds.next();
    for (size_t i = start; i < start + PER_CALL; i++)
        browse_device(snapshot, i);
}

void Workloads::translate()
{
    auto name_of = [](const std::string &name) {
        return uas_qualified_name{1, {name.data(), name.size()}};
    };
    uas_handle objects = uas_standard_node(Snapshot(space), UAS_ID_ObjectsFolder);
    uas_path_step path[3] = {};
    size_t start = rounds.next();
    for (size_t i = start; i < start + PER_CALL; i++) {
        uint32_t number = layout.requests[i];
        path[0].name = name_of(layout.area_names[number / PER_AREA]);
        path[1].name = name_of(layout.device_names[number / FAN_OUT % FAN_OUT]);
        path[2].name = name_of(layout.tag_names[number % FAN_OUT]);
        uas_handle targets[2];
        size_t count = 0;
        must(uas_translate(Snapshot(space), objects, path, 3, targets, 2, &count));
        check(count == 1 && targets[0] == plant.request_handles[i], "a path leads to its node");
    }
}

void Workloads::commit_one()
{
    Batch batch(space);
    size_t start = rounds.next();
    for (size_t i = start; i < start + PER_CALL; i++) {
        uint32_t device = layout.requests[i] / FAN_OUT;
        const std::string &parent = layout.device_ids[device];
        added.push_back(layout.extra_id(device, added_per_device[device]++));
        const char *id = added.back().c_str();
        batch.add_variable(uas_string_id(1, id), id + parent.size() + 1,
                           uas_string_id(1, parent.c_str()), uas_double(0));
        batch.commit();
    }
}

/* The commit fails for a node that is not there, which checks commit_one(). */
void Workloads::delete_added()
{
    Batch batch(space);
    for (const std::string &text : added) {
        uas_node_id id = uas_string_id(1, text.c_str());
        must(uas_batch_delete_node(batch, &id));
        if (uas_batch_size(batch) == PER_CALL)
            batch.commit();
    }
    batch.commit();
    added.clear();
    added_per_device.assign(added_per_device.size(), 0);
}

Folder::Folder(uas_space *space, const char *name, uint32_t children)
    : batch(space), folder_name(name)
{
    batch.add_object(id(), name, objects_folder());
    while (next_number < children) {
        add_child();
        if (next_number % PER_CALL == 0)
            batch.commit();
    }
    batch.commit();
}

std::string Folder::child_id(uint32_t number) const
{
    return folder_name + (".Tag" + std::to_string(number));
}

void Folder::add_child()
{
    std::string text = child_id(next_number++);
    batch.add_variable(uas_string_id(1, text.c_str()), text.c_str(), id(), uas_double(0));
}

void Folder::commit_each(uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        add_child();
        batch.commit();
    }
}

void Folder::delete_last(uint32_t count)
{
    for (uint32_t number = next_number - count; number < next_number; number++) {
        std::string text = child_id(number);
        uas_node_id child = uas_string_id(1, text.c_str());
        must(uas_batch_delete_node(batch, &child));
    }
    batch.commit();
}
