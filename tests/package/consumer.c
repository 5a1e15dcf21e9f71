/* A user's program: creates the space that it is given, loads a model by name, and reads from it.
 * It is compiled as C and as C++. */
#include <stdio.h>

#include <uaspace/uaspace.h>

/* The library has a function of this name inside. A user's must not clash with it. */
const char *error_set(void)
{
    return uas_last_error();
}

static uas_status print_device_set(uas_space *space)
{
    const char *model = "DI";
    uas_snapshot *snapshot = NULL;
    uas_status status = uas_load(space, &model, 1, NULL, NULL);
    if (status == UAS_GOOD)
        status = uas_snapshot_begin(space, &snapshot);
    uint16_t di = 0;
    if (status == UAS_GOOD)
        status = uas_namespace_index(snapshot, uas_str(UAS_DI_NAMESPACE_URI), &di);
    uas_node_id id = uas_numeric_id(di, UAS_DI_DeviceSet);
    uas_handle node = 0;
    if (status == UAS_GOOD)
        status = uas_find(snapshot, &id, &node);
    uas_node_info info;
    if (status == UAS_GOOD)
        status = uas_read_node(snapshot, node, &info);
    if (status == UAS_GOOD)
        printf("%.*s\n", (int)info.browse_name.name.length, info.browse_name.name.data);
    uas_snapshot_end(snapshot);
    return status;
}

int main(int argc, char **argv)
{
    if (argc != 2 || strcmp(uas_version(), UAS_VERSION) != 0)
        return 2;
    uas_space *space = NULL;
    uas_status status = uas_create(argv[1], NULL);
    if (status == UAS_GOOD)
        status = uas_attach(argv[1], &UAS_INIT(uas_attach_options, .label = argv[0]), &space);
    if (status == UAS_GOOD)
        status = print_device_set(space);
    if (status != UAS_GOOD)
        fprintf(stderr, "%s: %s\n", uas_status_name(status), error_set());
    uas_detach(space);
    uas_destroy(argv[1]);
    return status != UAS_GOOD;
}
