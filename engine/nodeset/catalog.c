/* The installed models are found from where the library itself lies, so an installation can move.
 */
#include "engine/nodeset/catalog.h"

#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/nodeset/document.h"
#include "engine/paths.h"
#include "shm/descriptor.h"

#define PATH_VARIABLE "UASPACE_MODEL_PATH"

enum {
    HEADER_CHUNK_SIZE = 4096
};

typedef struct catalog_folder {
    struct catalog_folder *next;
    const char *path;
    dev_t device;
    ino_t inode;
    bool is_read;
    catalog_entry *entries;
} catalog_folder;

typedef struct catalog_place {
    struct catalog_place *next;
    catalog_folder *folder;
} catalog_place;

/* Names */

static bool strip_suffix(uas_string *text, const char *suffix)
{
    const size_t length = strlen(suffix);
    if (text->length <= length ||
        strncasecmp(text->data + text->length - length, suffix, length) != 0)
        return false;
    text->length -= length;
    return true;
}

uas_string model_name_of_path(const char *path)
{
    static const char *const prefixes[] = {"Opc.", "Ua."};
    const char *slash = strrchr(path, '/'), *start = slash ? slash + 1 : path;
    for (size_t i = 0; i < 2 && strncasecmp(start, prefixes[i], strlen(prefixes[i])) == 0; i++)
        start += strlen(prefixes[i]);
    uas_string name = uas_str(start);
    strip_suffix(&name, ".xml");
    if (!strip_suffix(&name, ".NodeSet2"))
        strip_suffix(&name, ".NodeSet");
    return name;
}

static int next_letter(uas_string *name)
{
    for (; name->length; name->data++, name->length--) {
        const int c = (unsigned char)name->data[0];
        if (c && !strchr("./_- ", c)) {
            name->data++;
            name->length--;
            return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
        }
    }
    return 0;
}

/* Neither case nor separators count. */
static bool names_match(uas_string a, uas_string b)
{
    int letter = next_letter(&a);
    if (letter == 0)
        return false;
    for (; letter == next_letter(&b); letter = next_letter(&a)) {
        if (letter == 0)
            return true;
    }
    return false;
}

/* Reading folders */

static uas_status add_entry(catalog *models, catalog_entry ***end, const char *path,
                            model_edition edition, bool is_declared)
{
    TRY(edition_keep(&models->arena, &edition));
    const catalog_entry entry = {NULL, edition, uas_arena_copy(&models->arena, path, strlen(path)),
                                 is_declared};
    **end = entry.path ? uas_arena_copy(&models->arena, &entry, sizeof entry) : NULL;
    if (!**end)
        return fail_no_memory();
    *end = &(**end)->next;
    return UAS_GOOD;
}

/* A file that is not a NodeSet, or cannot be read, is none of our business. */
static uas_status read_header(catalog *models, catalog_entry ***end, const char *path)
{
    struct stat about;
    if (stat(path, &about) != 0 || !S_ISREG(about.st_mode))
        return UAS_GOOD;
    const int fd = shm_open_path(path, O_RDONLY | O_NONBLOCK);
    if (fd < 0)
        return UAS_GOOD;
    const xml_source source = {.name = path, .fd = fd, .chunk_size = HEADER_CHUNK_SIZE};
    document doc = {0};
    const uas_status read = document_read(&source, true, &doc);
    close(fd);
    uas_status status = read == UAS_BAD_OUT_OF_MEMORY ? read : UAS_GOOD;
    for (const file_model *model = doc.models; model && status == UAS_GOOD; model = model->next) {
        if (!model->is_listed)
            status = add_entry(models, end, path, model->edition, true);
    }
    for (size_t i = 1; i < doc.namespace_count && status == UAS_GOOD; i++) {
        const model_edition edition = {.uri = doc.namespaces[i].uri};
        if ((doc.namespaces[i].node_count || (i == 1 && !doc.models)) &&
            !document_model(&doc, edition.uri))
            status = add_entry(models, end, path, edition, false);
    }
    document_free(&doc);
    return status;
}

static int is_xml_file(const struct dirent *entry)
{
    uas_string name = uas_str(entry->d_name);
    return entry->d_name[0] != '.' && strip_suffix(&name, ".xml");
}

static int compare_names(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

static uas_status read_folder(catalog *models, catalog_folder *folder)
{
    if (folder->is_read)
        return UAS_GOOD;
    folder->is_read = true;
    struct dirent **files = NULL;
    shm_plug_standard_descriptors();
    const int count = scandir(folder->path, &files, is_xml_file, compare_names);
    catalog_entry **end = &folder->entries;
    uas_status status = UAS_GOOD;
    for (int i = 0; i < count; i++) {
        char path[PATH_MAX];
        if (status == UAS_GOOD &&
            snprintf(path, sizeof path, "%s/%s", folder->path, files[i]->d_name) < PATH_MAX)
            status = read_header(models, &end, path);
        free(files[i]);
    }
    free(files);
    return status;
}

/* `*folder` is NULL if there is no such folder. */
static uas_status folder_at(catalog *models, uas_string name, catalog_folder **folder)
{
    *folder = NULL;
    const char *path = uas_arena_copy(&models->arena, name.data, name.length);
    if (!path)
        return fail_no_memory();
    struct stat about;
    if (stat(path, &about) != 0 || !S_ISDIR(about.st_mode))
        return UAS_GOOD;
    for (*folder = models->folders; *folder; *folder = (*folder)->next) {
        if ((*folder)->device == about.st_dev && (*folder)->inode == about.st_ino)
            return UAS_GOOD;
    }
    const catalog_folder met = {models->folders, path, about.st_dev, about.st_ino, false, NULL};
    if (!(*folder = uas_arena_copy(&models->arena, &met, sizeof met)))
        return fail_no_memory();
    models->folders = *folder;
    return UAS_GOOD;
}

/* The search path */

static uas_status add_place(catalog *models, uas_string path)
{
    catalog_place place = {NULL, NULL}, **end = &models->installed;
    TRY(folder_at(models, path, &place.folder));
    while (*end && (*end)->folder != place.folder)
        end = &(*end)->next;
    if (place.folder && !*end && !(*end = uas_arena_copy(&models->arena, &place, sizeof place)))
        return fail_no_memory();
    return UAS_GOOD;
}

static uas_status add_places(catalog *models, const char *list)
{
    while (list && *list) {
        const char *end = strchrnul(list, ':');
        TRY(add_place(models, (uas_string){list, (size_t)(end - list)}));
        list = *end ? end + 1 : end;
    }
    return UAS_GOOD;
}

/* The shared library that holds this code, or else the program. */
static bool find_own_file(char path[PATH_MAX])
{
    static const char anchor = 0;
    Dl_info info;
    struct link_map *object = NULL;
    const bool is_shared =
        dladdr1(&anchor, &info, (void **)&object, RTLD_DL_LINKMAP) && object && object->l_name[0];
    return realpath(is_shared ? object->l_name : "/proc/self/exe", path) != NULL;
}

static uas_status find_installed(catalog *models)
{
    if (models->knows_installed)
        return UAS_GOOD;
    models->knows_installed = true;
    TRY(add_places(models, models->search_path));
    TRY(add_places(models, secure_getenv(PATH_VARIABLE)));
    char own[PATH_MAX], path[PATH_MAX + sizeof NODESET_SUBDIR];
    if (find_own_file(own)) {
        /* PREFIX/bin/uaspace, PREFIX/lib/libuaspace.so, PREFIX/lib/TRIPLET/libuaspace.so */
        char *slash;
        for (int level = 0; level < 3 && (slash = strrchr(own, '/')); level++) {
            *slash = '\0';
            snprintf(path, sizeof path, "%s/%s", own, NODESET_SUBDIR);
            if (level > 0)
                TRY(add_place(models, uas_str(path)));
        }
    }
    return add_place(models, uas_str(NODESET_INSTALL_DIR));
}

/* Searching */

static bool is_better(const catalog_entry *entry, const catalog_entry *best)
{
    if (!best || entry->is_declared != best->is_declared)
        return !best || entry->is_declared;
    return edition_is_newer(&entry->edition, &best->edition);
}

static bool has_uri(const catalog_entry *entry, uas_string uri)
{
    return uas_string_equal(entry->edition.uri, uri);
}

static bool has_name(const catalog_entry *entry, uas_string name)
{
    uas_string uri = entry->edition.uri, bare = name;
    strip_suffix(&uri, "/");
    strip_suffix(&bare, "/");
    return uas_string_equal(uri, bare) || names_match(model_short_name(entry->edition.uri), name) ||
           names_match(model_name_of_path(entry->path), name);
}

typedef bool entry_test(const catalog_entry *entry, uas_string wanted);

static bool will_do(const catalog_entry *entry, const model_edition *wanted)
{
    return entry && !edition_is_newer(wanted, &entry->edition);
}

/* The URI of `wanted` is what `matches` gets, and so may be a name. */
static uas_status search(catalog *models, const catalog_place *place, entry_test *matches,
                         const model_edition *wanted, const catalog_entry **found)
{
    for (; place && place->folder && !will_do(*found, wanted); place = place->next) {
        TRY(read_folder(models, place->folder));
        for (const catalog_entry *entry = place->folder->entries; entry; entry = entry->next) {
            if (matches(entry, wanted->uri) && is_better(entry, *found))
                *found = entry;
        }
    }
    return UAS_GOOD;
}

uas_status catalog_find_edition(catalog *models, const char *beside, const model_edition *wanted,
                                const catalog_entry **found)
{
    if (will_do(*found, wanted))
        return UAS_GOOD;
    if (!beside) {
        TRY(find_installed(models));
        return search(models, models->installed, has_uri, wanted, found);
    }
    const char *slash = strrchr(beside, '/');
    const uas_string folder = {beside, slash ? (size_t)(slash - beside) + (slash == beside) : 0};
    catalog_place place = {NULL, NULL};
    TRY(folder_at(models, slash ? folder : uas_str("."), &place.folder));
    return search(models, &place, has_uri, wanted, found);
}

uas_status catalog_find_name(catalog *models, const char *name, const catalog_entry **found)
{
    TRY(find_installed(models));
    *found = NULL;
    TRY(search(models, models->installed, has_name, &(model_edition){.uri = uas_str(name)}, found));
    if (*found)
        return UAS_GOOD;
    if (!models->installed)
        return fail(UAS_BAD_NOT_FOUND,
                    "there is no file \"%s\", and no models are installed; set " PATH_VARIABLE
                    " to a folder of NodeSets",
                    name);
    return fail(UAS_BAD_NOT_FOUND,
                "\"%s\" is neither a file nor the name of a model, such as DI, that is installed "
                "in %s%s",
                name, models->installed->folder->path,
                models->installed->next ? " or a later folder of the search" : "");
}

void catalog_free(catalog *models)
{
    uas_arena_free(&models->arena);
}

static uas_status visit_installed(catalog *models, uas_nodeset_visitor *visit, void *context)
{
    TRY(find_installed(models));
    for (const catalog_place *place = models->installed; place; place = place->next) {
        TRY(read_folder(models, place->folder));
        for (const catalog_entry *entry = place->folder->entries; entry; entry = entry->next)
            TRY(model_visit(&entry->edition, model_name_of_path(entry->path),
                            (uas_nodeset_info){.file = entry->path}, visit, context));
    }
    return UAS_GOOD;
}

uas_status uas_installed_nodesets(const char *search_path, uas_nodeset_visitor *visit,
                                  void *context)
{
    catalog models = {.search_path = search_path};
    const uas_status status = visit_installed(&models, visit, context);
    catalog_free(&models);
    return status;
}
