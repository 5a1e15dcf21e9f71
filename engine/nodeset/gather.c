/* Reads the files of a load, several at a time, until nothing that they require is missing. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/model/access/own_metadata.h"
#include "engine/nodeset/load.h"
#include "engine/store/query.h"
#include "shm/descriptor.h"
#include "shm/spawn.h"

enum {
    MAX_FILES = 1024,
    MAX_READERS = 4,
    MAX_SEARCHES = 8, /* each begins anew, because a required file demanded a later edition */
    BYTES_WORTH_A_THREAD = 64 << 10
};

/* Adding files */

uas_status load_add_file(load *job, const char *name, uas_string bytes, bool is_required)
{
    struct stat about = {.st_size = (off_t)bytes.length};
    if (!bytes.data && stat(name, &about) != 0)
        return fail(errno == EACCES ? UAS_BAD_USER_ACCESS_DENIED : UAS_BAD_NOT_FOUND,
                    "cannot open %s: %m", name);
    if ((uint64_t)about.st_size > XML_MAX_DOCUMENT_SIZE)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "%s:1: the file is larger than %u GiB", name,
                    (unsigned)(XML_MAX_DOCUMENT_SIZE >> 30));
    size_t count = 0;
    load_file **end = &job->files;
    for (; *end; end = &(*end)->next, count++) {
        if (strcmp((*end)->name, name) == 0)
            return UAS_GOOD;
    }
    if (count == MAX_FILES)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "a load reads at most %d files", MAX_FILES);
    load_file *file = arena_array(&job->arena, 1, sizeof *file);
    if (!file || !(file->name = uas_arena_copy(&job->arena, name, strlen(name))))
        return fail_no_memory();
    file->bytes = bytes;
    file->size = (uint64_t)about.st_size;
    file->is_required = is_required;
    job->bytes_total += file->size;
    *end = file;
    return UAS_GOOD;
}

uas_status load_add_source(load *job, const char *source)
{
    struct stat about;
    const bool exists = stat(source, &about) == 0;
    if (exists ? !S_ISDIR(about.st_mode) : errno == EACCES)
        return load_add_file(job, source, uas_str(NULL), false);
    const catalog_entry *entry = NULL;
    const uas_status status = catalog_find_name(&job->models, source, &entry);
    if (status == UAS_BAD_NOT_FOUND && exists)
        return fail(status, "%s is a folder; name the NodeSet files in it", source);
    TRY(status);
    return load_add_file(job, entry->path, uas_str(NULL), false);
}

/* Reading them */

typedef struct reading {
    load *job;
    pthread_t caller;
    pthread_mutex_t lock; /* over `is_taken` and `bytes_read` */
} reading;

static void count_bytes(void *context, size_t bytes)
{
    reading *work = context;
    load *job = work->job;
    pthread_mutex_lock(&work->lock);
    const uint64_t done = job->bytes_read += bytes;
    pthread_mutex_unlock(&work->lock);
    if (job->options.progress && pthread_equal(pthread_self(), work->caller))
        job->options.progress(job->options.context, done,
                              done > job->bytes_total ? done : job->bytes_total);
}

static uas_status read_file(reading *work, load_file *file)
{
    xml_source source = {file->name, -1, file->bytes, 0, count_bytes, work};
    if (!file->bytes.data && (source.fd = shm_open_path(file->name, O_RDONLY)) < 0)
        return fail(errno == EACCES ? UAS_BAD_USER_ACCESS_DENIED : UAS_BAD_NOT_FOUND,
                    "cannot open %s: %m", file->name);
    const uas_status status = document_read(&source, false, &file->doc);
    if (source.fd >= 0)
        close(source.fd);
    return status;
}

/* Largest first, so that the threads end together. */
static load_file *take_file(reading *work)
{
    load_file *largest = NULL;
    pthread_mutex_lock(&work->lock);
    for (load_file *file = work->job->files; file; file = file->next) {
        if (!file->is_taken && (!largest || file->size > largest->size))
            largest = file;
    }
    if (largest)
        largest->is_taken = true;
    pthread_mutex_unlock(&work->lock);
    return largest;
}

static void *read_until_done(void *work)
{
    for (load_file *file; (file = take_file(work));) {
        file->status = read_file(work, file);
        if (file->status != UAS_GOOD)
            file->message = strdup(uas_last_error());
    }
    return NULL;
}

static size_t helpers_wanted(const load *job)
{
    size_t readers = 0;
    for (const load_file *file = job->files; file; file = file->next)
        readers += !file->is_taken && file->size >= BYTES_WORTH_A_THREAD;
    cpu_set_t cpus;
    if (readers < 2 || sched_getaffinity(0, sizeof cpus, &cpus) != 0)
        return 0;
    const size_t cpu_count = (size_t)CPU_COUNT(&cpus);
    readers = readers < cpu_count ? readers : cpu_count;
    return (readers < MAX_READERS ? readers : MAX_READERS) - 1;
}

static uas_status read_files(load *job)
{
    reading work = {job, pthread_self(), PTHREAD_MUTEX_INITIALIZER};
    pthread_t helpers[MAX_READERS];
    const size_t wanted = helpers_wanted(job);
    size_t started = 0;
    /* Without helpers we merely take longer. */
    while (started < wanted &&
           !shm_spawn(&helpers[started], "uaspace-load", read_until_done, &work))
        started++;
    read_until_done(&work);
    for (size_t i = 0; i < started; i++)
        pthread_join(helpers[i], NULL);
    if (started)
        count_bytes(&work, 0);
    pthread_mutex_destroy(&work.lock);

    for (const load_file *file = job->files; file; file = file->next) {
        if (file->status != UAS_GOOD)
            return file->message ? fail(file->status, "%s", file->message) : fail_no_memory();
    }
    return UAS_GOOD;
}

/* Required models */

static load_file *first_with_nodes(const load *job, uas_string uri)
{
    load_file *file = job->files;
    while (file && document_count_nodes(&file->doc, uri) == 0)
        file = file->next;
    return file;
}

load_file *load_provider(const load *job, uas_string uri)
{
    load_file *found = first_with_nodes(job, uri);
    for (load_file *file = job->files; file && !found; file = file->next) {
        if (document_model(&file->doc, uri))
            found = file;
    }
    return found;
}

static bool space_has_nodes_of(const load *job, uas_string uri)
{
    uint16_t index = 0;
    return uas_namespace_index(job->plan.snapshot, uri, &index) == UAS_GOOD &&
           modelled_node_count(job->plan.snapshot, index) > 0;
}

bool load_has_nodes_of(const load *job, uas_string uri)
{
    return space_has_nodes_of(job, uri) || first_with_nodes(job, uri);
}

bool load_had_nodes_of(const load *job, const load_file *until, uas_string uri)
{
    for (const load_file *file = job->plan.files; file != until; file = file->plan.next) {
        if (document_count_nodes(&file->doc, uri))
            return true;
    }
    return space_has_nodes_of(job, uri);
}

static bool is_at_hand(const load *job, uas_string uri)
{
    uint16_t index = 0;
    return (uas_namespace_index(job->plan.snapshot, uri, &index) == UAS_GOOD && index <= 1) ||
           space_has_nodes_of(job, uri) || load_provider(job, uri);
}

/* An entry of `job->demands`: the latest edition of a model that any file requires. */
typedef struct demand {
    uas_node_id key;
    model_edition edition;
} demand;

/* Sets `*has_risen` if a file that was taken for an earlier demand falls short of this one. */
static uas_status note_demand(load *job, model_edition wanted, bool *has_risen)
{
    const uas_node_id key = name_key(0, wanted.uri);
    demand *entry = id_map_find(&job->demands, &key);
    if (entry && (!edition_is_newer(&wanted, &entry->edition) &&
                  (entry->edition.version.length || entry->edition.publication_date ||
                   entry->edition.model_version.length)))
        return UAS_GOOD;
    const load_file *taken = load_provider(job, wanted.uri);
    const file_model *model = taken ? document_model(&taken->doc, wanted.uri) : NULL;
    *has_risen |= model && taken->is_required && edition_is_newer(&wanted, &model->edition);
    TRY(edition_keep(&job->arena, &wanted));
    if (entry) {
        entry->edition = wanted;
        return UAS_GOOD;
    }
    const demand fresh = {name_key(0, wanted.uri), wanted};
    if (!(entry = uas_arena_copy(&job->arena, &fresh, sizeof fresh)))
        return fail_no_memory();
    return id_map_add(&job->demands, &entry->key);
}

/* A file without Models is only thought to define its first namespace. */
static bool has_been_read(const load *job, const catalog_entry *entry)
{
    for (const load_file *file = job->files; file; file = file->next) {
        if (file->is_taken && strcmp(file->name, entry->path) == 0)
            return true;
    }
    return false;
}

/* Adds the file that has a model, if one can be found. */
static uas_status look_for(load *job, const load_file *asker, uas_string uri)
{
    if (is_at_hand(job, uri))
        return UAS_GOOD;
    const uas_node_id key = name_key(0, uri);
    const demand *demanded = id_map_find(&job->demands, &key);
    const model_edition wanted = demanded ? demanded->edition : (model_edition){.uri = uri};
    const catalog_entry *entry = NULL;
    if (!asker->bytes.data)
        TRY(catalog_find_edition(&job->models, asker->name, &wanted, &entry));
    for (const load_file *file = job->files; file; file = file->next) {
        if (!file->is_required && !file->bytes.data)
            TRY(catalog_find_edition(&job->models, file->name, &wanted, &entry));
    }
    if (entry && has_been_read(job, entry))
        entry = NULL;
    TRY(catalog_find_edition(&job->models, NULL, &wanted, &entry));
    return entry ? load_add_file(job, entry->path, uas_str(NULL), true) : UAS_GOOD;
}

/* Older files declare no Models, so any namespace that a file uses is looked for as well. */
static uas_status look_for_all(load *job, const load_file *file)
{
    for (requirement next = {0}; next_requirement(&file->doc, &next);)
        TRY(look_for(job, file, next.edition->uri));
    for (size_t i = 1; i < file->doc.namespace_count; i++) {
        if (file->doc.namespaces[i].is_used)
            TRY(look_for(job, file, file->doc.namespaces[i].uri));
    }
    return UAS_GOOD;
}

/* A Model that a file lists and never uses may be missing; editions.c warns of that. */
static uas_status check_required(const load *job, const load_file *file)
{
    model_record record;
    for (requirement next = {0}; next_requirement(&file->doc, &next);) {
        const uas_string uri = next.edition->uri;
        if (is_at_hand(job, uri) || model_record_find(job->plan.snapshot, uri, NULL, &record) ||
            (next.is_listed && !document_uses(&file->doc, uri)))
            continue;
        return fail(UAS_BAD_NOT_FOUND,
                    "%s:%u: the required model %s is not in the space, among the files, beside "
                    "them or installed; give its NodeSet too",
                    file->name, next.line, excerpt(uri).text);
    }
    return UAS_GOOD;
}

static void forget_required_files(load *job)
{
    for (load_file **at = &job->files, *file; (file = *at);) {
        if (file->is_required) {
            document_free(&file->doc);
            *at = file->next;
        } else {
            at = &file->next;
        }
    }
}

/* Reads what is unread, and notes what those files demand before anything is looked for. */
static uas_status read_from(load *job, const load_file *first, bool *has_risen)
{
    TRY(read_files(job));
    for (const load_file *file = first; file; file = file->next) {
        for (requirement next = {0}; next_requirement(&file->doc, &next);)
            TRY(note_demand(job, *next.edition, has_risen));
    }
    return UAS_GOOD;
}

uas_status load_gather(load *job)
{
    unsigned searches = 1;
    for (const load_file *file = job->files; file;) {
        bool has_risen = false;
        if (!file->is_taken)
            TRY(read_from(job, file, &has_risen));
        if (has_risen && searches++ < MAX_SEARCHES) {
            forget_required_files(job);
            file = job->files;
            continue;
        }
        TRY(look_for_all(job, file));
        file = file->next;
    }
    for (const load_file *file = job->files; file; file = file->next)
        TRY(check_required(job, file));
    return UAS_GOOD;
}
