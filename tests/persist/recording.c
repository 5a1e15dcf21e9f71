#include "tests/persist/recording.h"

#include <dirent.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "tests/persist/durable.h"

enum {
    MOST_STEPS = 4096,
    MOST_BYTES = 4 << 20,
    MOST_FILES = 64,
    LARGEST_FILE = 256 << 10,
    SECTOR = 512
};

/* Shared with the children, at the same address. */
static struct recording {
    pthread_mutex_t mutex;
    const char *directory;
    atomic_bool is_running;
    atomic_size_t length;
    size_t used;
    disk_step steps[MOST_STEPS];
    char bytes[MOST_BYTES];
} * recording;

bool is_recording(void)
{
    return recording && recording->is_running;
}

size_t recording_length(void)
{
    return recording ? recording->length : 0;
}

const disk_step *recorded_step(size_t index)
{
    return &recording->steps[index];
}

void record_step(const char *path, disk_step step, const void *bytes)
{
    size_t prefix = is_recording() ? strlen(recording->directory) : 0;
    if (!prefix || strncmp(path, recording->directory, prefix) != 0)
        return;
    (void)snprintf(step.name, sizeof step.name, "%s", path + prefix + (path[prefix] == '/'));
    pthread_mutex_lock(&recording->mutex);
    if (recording->length == MOST_STEPS || recording->used + step.size > MOST_BYTES)
        test_abort("the recording is full");
    if (bytes)
        step.bytes = memcpy(recording->bytes + recording->used, bytes, step.size);
    recording->used += step.size;
    recording->steps[recording->length] = step;
    recording->length++;
    pthread_mutex_unlock(&recording->mutex);
}

size_t recording_start(void)
{
    pthread_mutexattr_t shared;
    recording =
        mmap(NULL, sizeof *recording, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    DIR *directory = opendir(data_dir);
    if (recording == MAP_FAILED || !directory)
        test_abort("cannot start to record %s", data_dir);
    pthread_mutexattr_init(&shared);
    pthread_mutexattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(&recording->mutex, &shared);
    recording->directory = data_dir;
    recording->is_running = true;
    for (const struct dirent *entry; (entry = readdir(directory));) {
        if (entry->d_name[0] == '.')
            continue;
        const char *path = data_file(entry->d_name);
        disk_step write = {.kind = STEP_WRITE};
        const char *bytes = test_read_file(path, &write.size);
        record_step(path, write, bytes);
        record_step(path, (disk_step){STEP_SYNC, .number = recording->length}, NULL);
    }
    closedir(directory);
    record_step(data_dir, (disk_step){STEP_SYNC, .number = recording->length}, NULL);
    return recording->length;
}

void recording_stop(void)
{
    recording->is_running = false;
}

/* Names, and the number of the file that each has, or 0. */
typedef struct names {
    const char *texts[MOST_FILES];
    size_t files[MOST_FILES];
} names;

static size_t *file_named(names *names, const char *text)
{
    size_t i = 0;
    while (names->texts[i] && strcmp(names->texts[i], text) != 0)
        i++;
    names->texts[i] = text;
    return &names->files[i];
}

typedef struct power_cut {
    size_t length;
    uint32_t percent;
    test_random *random;
    size_t file_of[MOST_STEPS]; /* 0 for the directory */
} power_cut;

static bool is_sure(const power_cut *cut, size_t index, size_t file)
{
    for (size_t i = index + 1; i < cut->length; i++) {
        const disk_step *step = recorded_step(i);
        if (cut->file_of[i] == file && step->number > index &&
            (step->kind == STEP_SYNC || step->kind == STEP_FAILED_SYNC))
            return step->kind == STEP_SYNC;
    }
    return false;
}

static bool is_lucky(const power_cut *cut)
{
    return test_random_below(cut->random, 100) < cut->percent;
}

/* Finds the file of each step, and the names that are left. A file begins with its first write. */
static void follow_names(power_cut *cut, names *left)
{
    names seen = {0};
    for (size_t i = 0, files = 0; i < cut->length; i++) {
        const disk_step *step = recorded_step(i);
        if (!step->name[0] || step->kind >= STEP_PROMISE)
            continue;
        size_t *file = file_named(&seen, step->name);
        bool is_new = !*file, is_kept = is_sure(cut, i, 0) || is_lucky(cut);
        cut->file_of[i] = *file = is_new ? ++files : *file;
        if (is_new && is_kept)
            *file_named(left, step->name) = *file;
        if (step->kind == STEP_RENAME) {
            *file_named(&seen, step->bytes) = *file;
            if (is_kept)
                *file_named(left, step->bytes) = *file;
        }
        if (step->kind == STEP_RENAME || step->kind == STEP_REMOVE) {
            *file = 0;
            if (is_kept)
                *file_named(left, step->name) = 0;
        }
    }
}

/* Gives its size. */
static size_t fill_file(const power_cut *cut, size_t file, char *bytes)
{
    size_t size = 0;
    for (size_t i = 0; i < cut->length; i++) {
        const disk_step *step = recorded_step(i);
        if (cut->file_of[i] != file || step->kind > STEP_TRUNCATE)
            continue;
        bool sure = is_sure(cut, i, file);
        size_t end = step->number + step->size;
        if (end > LARGEST_FILE)
            test_abort("%s is too large to simulate", step->name);
        if (step->kind == STEP_TRUNCATE && (sure || is_lucky(cut)))
            memset(bytes + (size = end), 0, LARGEST_FILE - end);
        for (size_t at = step->number, next; at < end; at = next) {
            next = (at / SECTOR + 1) * SECTOR < end ? (at / SECTOR + 1) * SECTOR : end;
            bool is_there = sure || is_lucky(cut);
            if (is_there)
                memcpy(bytes + at, step->bytes + (at - step->number), next - at);
            if (next > size && (is_there || is_lucky(cut))) /* the size may be ahead of the data */
                size = next;
        }
    }
    return size;
}

const char *directory_after_power_cut(size_t length, uint32_t percent, test_random *random)
{
    static power_cut cut;
    static char bytes[LARGEST_FILE];
    names left = {0};
    cut = (power_cut){length, percent, .random = random};
    /* Until a step is known to be of a file, it must not pass for one of the directory. */
    for (size_t i = 0; i < length; i++)
        cut.file_of[i] = recorded_step(i)->name[0] ? SIZE_MAX : 0;
    follow_names(&cut, &left);
    const char *directory = test_temp_dir();
    for (size_t i = 0; left.texts[i]; i++) {
        memset(bytes, 0, sizeof bytes);
        if (left.files[i])
            test_write_bytes(directory, left.texts[i], bytes,
                             fill_file(&cut, left.files[i], bytes));
    }
    return directory;
}
