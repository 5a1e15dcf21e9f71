/* A ledger's file is a row of blocks, each stamped with when it was put and dropped. A root says up
 * to which stamp they count, and the slot's state says which of two roots does. So a holder never
 * overwrites what the last commit can see, even if it has lost the ledger and does not know yet.
 *
 * A successor first marks the state, which fails the holder's next commit. It then copies what
 * counts into a file of its own, where the former holder cannot reach. tests/spin/takeover.pml is
 * a model of this. */
#include "tools/frame/ledger/ledger.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    UNIT = 8, /* an entry is an offset in these */
    LEAST_BLOCK = 64,
    PAGE = 4096,
    LARGEST_STEP = 4 << 20,  /* by which a file grows */
    LEAST_WASTE = 256 << 10, /* that is worth a move to a smaller file */
    MOST_PEEKS = 1000
};

#define LARGEST_ENTRY ((size_t)1 << 30)
#define LARGEST_FILE  ((size_t)1 << 31)
#define NEVER         UINT64_MAX

typedef struct root {
    uint64_t stamp;
    uint32_t end;
    ledger_entry head;
} root;

#define FIRST_BLOCK (2 * sizeof(root))

/* A block is reused only within its size class, so the row never changes its shape. */
typedef struct block {
    _Atomic uint64_t put; /* the stamp, and below it a byte for the kind */
    _Atomic uint64_t dropped;
    _Atomic uint32_t length;
    ledger_entry next; /* among the dropped or the free; only the holder reads it */
    char bytes[];
} block;

static_assert(sizeof(root) == 16 && sizeof(block) == 24, "layout");

typedef struct size_class {
    unsigned index;
    size_t size;
} size_class;

/* Four to each doubling. */
static size_class class_of(size_t length)
{
    size_t size = sizeof(block) + length;
    if (size <= LEAST_BLOCK)
        return (size_class){0, LEAST_BLOCK};
    unsigned shift = 61 - (unsigned)__builtin_clzll(size - 1);
    size_t steps = ((size - 1) >> shift) + 1;
    return (size_class){4 * (shift - 4) + (unsigned)steps - 4, steps << shift};
}

static block *block_at(char *base, ledger_entry entry)
{
    return (block *)(void *)(base + (size_t)entry * UNIT);
}

static uint32_t length_of(const block *of)
{
    return atomic_load_explicit(&of->length, memory_order_relaxed);
}

/* Files */

static int open_file(const board *at, uint32_t slot, uint32_t file, int flags)
{
    return openat(at->folder, board_file_name(slot, file).text, flags | O_CLOEXEC, 0600);
}

static void remove_file(const board *at, uint32_t slot, uint32_t file)
{
    unlinkat(at->folder, board_file_name(slot, file).text, 0);
}

/* The pages are reserved first, so that a full file system is an error and no SIGBUS. */
static bool resize(ledger *self, size_t size)
{
    size = (size + PAGE - 1) / PAGE * PAGE;
    if (size > LARGEST_FILE)
        return false;
    int file = open_file(self->board, self->slot, self->state.file,
                         self->base ? O_RDWR : O_RDWR | O_CREAT | O_TRUNC);
    if (file < 0)
        return false;
    void *base = MAP_FAILED;
    if (posix_fallocate(file, (off_t)self->size, (off_t)(size - self->size)) == 0)
        base = self->base ? mremap(self->base, self->size, size, MREMAP_MAYMOVE)
                          : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    if (base == MAP_FAILED)
        return false;
    self->base = base;
    self->size = size;
    return true;
}

static void unmap(ledger *self)
{
    if (self->base)
        munmap(self->base, self->size);
    self->base = NULL;
    self->is_changed = false;
}

/* Entries */

static ledger_entry allocate(ledger *self, size_class wanted)
{
    ledger_entry entry = self->free[wanted.index];
    if (entry) {
        self->free[wanted.index] = block_at(self->base, entry)->next;
        return entry;
    }
    size_t end = self->end + wanted.size;
    size_t step = self->size < LARGEST_STEP ? self->size : LARGEST_STEP;
    if (end > self->size && !resize(self, end + step) && !resize(self, end))
        return 0;
    entry = (ledger_entry)(self->end / UNIT);
    self->end = end;
    return entry;
}

ledger_entry ledger_put(ledger *self, uint8_t kind, uas_string bytes)
{
    bool is_possible = self->base && bytes.length <= LARGEST_ENTRY;
    size_class wanted = class_of(bytes.length);
    ledger_entry entry = is_possible ? allocate(self, wanted) : 0;
    if (!entry)
        return 0;
    self->used += wanted.size;
    block *made = block_at(self->base, entry);
    atomic_store_explicit(&made->put, ++self->stamp << 8 | kind, memory_order_relaxed);
    /* Release: pairs with the acquire in list_entries(). A successor that finds a reused block no
     * longer dropped also finds that it was put too late to count. */
    atomic_store_explicit(&made->dropped, NEVER, memory_order_release);
    atomic_store_explicit(&made->length, (uint32_t)bytes.length, memory_order_relaxed);
    if (bytes.length > 0)
        memcpy(made->bytes, bytes.data, bytes.length);
    self->is_changed = true;
    return entry;
}

void ledger_drop(ledger *self, ledger_entry *entry)
{
    if (*entry && self->base) {
        block *gone = block_at(self->base, *entry);
        atomic_store_explicit(&gone->dropped, ++self->stamp, memory_order_release);
        gone->next = self->dropped;
        self->dropped = *entry;
        self->is_changed = true;
    }
    *entry = 0;
}

uas_string ledger_read(const ledger *self, ledger_entry entry)
{
    const block *found = block_at(self->base, entry);
    return (uas_string){found->bytes, length_of(found)};
}

void ledger_spoil(ledger *self)
{
    self->is_changed |= !self->is_spoiled;
    self->is_spoiled = true;
}

void ledger_set(ledger *self, ledger_entry *entry, uint8_t kind, uas_string bytes)
{
    if (!self->base || (*entry && uas_string_equal(ledger_read(self, *entry), bytes)))
        return;
    ledger_entry newer = ledger_put(self, kind, bytes);
    if (!newer) {
        ledger_spoil(self);
        return;
    }
    ledger_drop(self, entry);
    *entry = newer;
}

void ledger_set_head(ledger *self, uas_string bytes)
{
    /* A second block from the start, so that no other entry takes the room for the next head. */
    ledger_entry spare = self->head ? 0 : ledger_put(self, LEDGER_HEAD, bytes);
    ledger_drop(self, &spare);
    ledger_set(self, &self->head, LEDGER_HEAD, bytes);
}

void ledger_flag(ledger *self, ledger_entry entry, uint16_t bits)
{
    if (!entry || !self->base)
        return;
    char *bytes = block_at(self->base, entry)->bytes;
    bytes[0] = (char)(bytes[0] | (bits & UINT8_MAX));
    bytes[1] = (char)(bytes[1] | bits >> 8);
}

/* Commits */

static void write_root(const ledger *self, slot_state state)
{
    root now = {self->stamp, (uint32_t)(self->end / UNIT), self->head};
    memcpy(self->base + state.version % 2 * sizeof now, &now, sizeof now);
}

bool ledger_commit(ledger *self)
{
    if (!self->base || !self->is_changed)
        return ledger_is_held(self);
    slot_state next = self->state;
    next.version++;
    next.is_spoiled = self->is_spoiled;
    write_root(self, next);
    if (!board_swap(self->board, self->slot, self->state, next))
        return false;
    self->state = next;
    self->is_changed = false;
    while (self->dropped) {
        block *unused = block_at(self->base, self->dropped);
        size_class freed = class_of(length_of(unused));
        ledger_entry *list = &self->free[freed.index];
        self->used -= freed.size;
        ledger_entry later = unused->next;
        unused->next = *list;
        *list = self->dropped;
        self->dropped = later;
    }
    return true;
}

static void write_notes(const ledger *self, uint64_t deadline, const uint64_t notes[SLOT_NOTES])
{
    board_slot *slot = &self->board->shared->slots[self->slot];
    atomic_store_explicit(&slot->deadline, deadline, memory_order_relaxed);
    for (size_t i = 0; i < SLOT_NOTES; i++)
        atomic_store_explicit(&slot->notes[i], notes[i], memory_order_relaxed);
}

void ledger_post(const ledger *self, uint64_t deadline, const uint64_t notes[SLOT_NOTES])
{
    if (ledger_is_held(self))
        write_notes(self, deadline, notes);
}

/* Life */

uas_status ledger_create(board *at, unsigned kind, ledger *made)
{
    *made = (ledger){.board = at, .end = FIRST_BLOCK};
    made->state.file = board_new_file(at);
    made->state.holder = (uint8_t)at->seat;
    made->state.kind = kind != 0;
    uas_status status = board_claim_slot(at, made->state, &made->slot);
    if (status != UAS_GOOD)
        return status;
    write_notes(made, NEVER, (const uint64_t[SLOT_NOTES]){0}); /* over those of the one before */
    if (resize(made, PAGE))
        return UAS_GOOD;
    (void)ledger_discard(at, &(ledger_view){.slot = made->slot, .state = made->state});
    return UAS_BAD_OUT_OF_MEMORY;
}

static void vacate(const board *at, uint32_t slot, slot_state state)
{
    slot_state vacant = state;
    vacant.holder = 0;
    (void)board_swap(at, slot, state, vacant); /* or it is another's already */
}

void ledger_let_go(ledger *self)
{
    if (self->base)
        vacate(self->board, self->slot, self->state);
    unmap(self);
}

bool ledger_discard(const board *at, const ledger_view *seen)
{
    if (!board_swap(at, seen->slot, seen->state, (slot_state){0}))
        return false;
    remove_file(at, seen->slot, seen->state.file);
    return true;
}

bool ledger_end(ledger *self)
{
    bool was_held = self->base && ledger_discard(self->board, &(ledger_view){.slot = self->slot,
                                                                             .state = self->state});
    unmap(self);
    return was_held;
}

/* Shrinking */

void ledger_carry(ledger *self, const ledger *former, ledger_entry *entry)
{
    if (!*entry)
        return;
    uint64_t put = atomic_load_explicit(&block_at(former->base, *entry)->put, memory_order_relaxed);
    *entry = ledger_put(self, (uint8_t)put, ledger_read(former, *entry));
}

/* As a takeover, but the holder needs no mark: one swap names the new file, or finds it lost. */
void ledger_shrink(ledger *self, ledger_carrier *carry_all, void *context)
{
    if (self->size < 4 * self->used + LEAST_WASTE || self->is_changed || !ledger_is_held(self))
        return;
    board *at = self->board;
    _Atomic uint32_t *making = &at->shared->seats[at->seat].making;
    ledger former = *self;
    *self = (ledger){.board = at,
                     .slot = former.slot,
                     .state = former.state,
                     .is_spoiled = former.is_spoiled,
                     .end = FIRST_BLOCK,
                     .head = former.head};
    self->state.file = board_new_file(at);
    atomic_store(making, self->state.file);
    uint32_t unwanted = self->state.file;
    if (resize(self, FIRST_BLOCK + former.used + PAGE)) {
        ledger_carry(self, &former, &self->head);
        carry_all(self, &former, context);
        self->is_changed = false;
        write_root(self, self->state);
        if (board_swap(at, self->slot, former.state, self->state))
            unwanted = former.state.file;
        unmap(&former);
    } else {
        *self = former;
    }
    remove_file(at, self->slot, unwanted);
    atomic_store(making, 0);
}

/* Peeking */

static bool read_at(int file, void *bytes, size_t size, size_t offset)
{
    return pread(file, bytes, size, (off_t)offset) == (ssize_t)size;
}

static uas_status read_head(const board *at, uas_arena *arena, ledger_view *view)
{
    int file = open_file(at, view->slot, view->state.file, O_RDONLY);
    if (file < 0)
        return errno == ENOENT ? UAS_BAD_INVALID_STATE : UAS_BAD_RESOURCE_UNAVAILABLE;
    root last;
    uint32_t length = 0;
    uas_status status = UAS_BAD_INVALID_STATE;
    if (read_at(file, &last, sizeof last, view->state.version % 2 * sizeof last) && last.head &&
        read_at(file, &length, sizeof length, (size_t)last.head * UNIT + offsetof(block, length)) &&
        length <= (size_t)last.end * UNIT) {
        char *bytes = uas_arena_alloc(arena, length);
        view->head = (uas_string){bytes, length};
        if (!bytes)
            status = UAS_BAD_OUT_OF_MEMORY;
        else if (read_at(file, bytes, length, (size_t)last.head * UNIT + sizeof(block)))
            status = UAS_GOOD;
    }
    close(file);
    return status;
}

uas_status ledger_peek(const board *at, uint32_t slot, uas_arena *arena, ledger_view *view)
{
    for (unsigned i = 0; i < MOST_PEEKS; i++) {
        *view = (ledger_view){.slot = slot, .state = board_state(at, slot)};
        if (view->state.word == 0)
            return UAS_BAD_NOT_FOUND;
        uas_status status = read_head(at, arena, view);
        /* Keeps the copying before the second look. What was copied is overwritten only after a
         * later commit, which that look would see. */
        atomic_thread_fence(memory_order_acquire);
        if (board_state(at, slot).word == view->state.word)
            return status;
    }
    return UAS_BAD_SERVER_TOO_BUSY;
}

/* Taking over */

typedef struct listed_entry {
    uint64_t order; /* the kind, and then the stamp */
    ledger_entry entry;
} listed_entry;

/* The file of a former holder. */
typedef struct original {
    char *base;
    size_t size;
    listed_entry *entries;
    size_t count;
    size_t needed; /* bytes for a copy */
} original;

static int compare_entries(const void *a, const void *b)
{
    uint64_t first = ((const listed_entry *)a)->order;
    uint64_t second = ((const listed_entry *)b)->order;
    return (first > second) - (first < second);
}

static uas_status list_entries(original *from, slot_state state)
{
    root last;
    memcpy(&last, from->base + state.version % 2 * sizeof last, sizeof last);
    size_t end = (size_t)last.end * UNIT;
    if (end > from->size || !last.head)
        return UAS_BAD_NOT_FOUND;
    from->entries = malloc((end / LEAST_BLOCK + 1) * sizeof *from->entries);
    if (!from->entries)
        return UAS_BAD_OUT_OF_MEMORY;
    for (size_t offset = FIRST_BLOCK, size = 0; offset < end; offset += size) {
        ledger_entry entry = (ledger_entry)(offset / UNIT);
        const block *next = block_at(from->base, entry);
        if (end - offset < LEAST_BLOCK || (size = class_of(length_of(next)).size) > end - offset)
            return UAS_BAD_NOT_FOUND;
        uint64_t dropped = atomic_load_explicit(&next->dropped, memory_order_acquire);
        uint64_t put = atomic_load_explicit(&next->put, memory_order_relaxed);
        if (put >> 8 > last.stamp || dropped <= last.stamp)
            continue;
        from->entries[from->count++] = (listed_entry){put << 56 | put >> 8, entry};
        from->needed += size;
    }
    qsort(from->entries, from->count, sizeof *from->entries, compare_entries);
    return from->count > 0 && from->entries[0].entry == last.head ? UAS_GOOD : UAS_BAD_NOT_FOUND;
}

static uas_status map_original(const board *at, const ledger_view *claimed, original *from)
{
    int file = open_file(at, claimed->slot, claimed->state.file, O_RDONLY);
    if (file < 0)
        return errno == ENOENT ? UAS_BAD_NOT_FOUND : UAS_BAD_OUT_OF_MEMORY;
    struct stat facts;
    bool is_whole = fstat(file, &facts) == 0 && facts.st_size >= PAGE;
    void *base =
        is_whole ? mmap(NULL, (size_t)facts.st_size, PROT_READ, MAP_SHARED, file, 0) : MAP_FAILED;
    close(file);
    if (base == MAP_FAILED)
        return is_whole ? UAS_BAD_OUT_OF_MEMORY : UAS_BAD_NOT_FOUND;
    from->base = base;
    from->size = (size_t)facts.st_size;
    return list_entries(from, claimed->state);
}

static uas_status copy(const ledger_view *claimed, ledger *to)
{
    original from = {.needed = FIRST_BLOCK};
    uas_status status = map_original(to->board, claimed, &from);
    if (status == UAS_GOOD && !resize(to, from.needed))
        status = UAS_BAD_OUT_OF_MEMORY;
    for (size_t i = 0; status == UAS_GOOD && i < from.count; i++) {
        const block *old = block_at(from.base, from.entries[i].entry);
        if (!ledger_put(to, (uint8_t)(from.entries[i].order >> 56),
                        (uas_string){old->bytes, length_of(old)}))
            status = UAS_BAD_OUT_OF_MEMORY;
    }
    to->head = FIRST_BLOCK / UNIT;
    to->is_changed = false;
    free(from.entries);
    if (from.base)
        munmap(from.base, from.size);
    return status;
}

uas_status ledger_take(board *at, const ledger_view *seen, ledger *taken)
{
    *taken = (ledger){.board = at, .slot = seen->slot, .end = FIRST_BLOCK};
    if (seen->state.is_spoiled)
        return ledger_discard(at, seen) ? UAS_BAD_NOT_FOUND : UAS_BAD_WOULD_BLOCK;
    ledger_view claimed = *seen;
    claimed.state.holder = (uint8_t)at->seat;
    claimed.state.is_moving = true;
    if (!board_swap(at, seen->slot, seen->state, claimed.state))
        return UAS_BAD_WOULD_BLOCK;

    _Atomic uint32_t *making = &at->shared->seats[at->seat].making;
    taken->state = claimed.state;
    taken->state.is_moving = false;
    taken->state.file = board_new_file(at);
    atomic_store(making, taken->state.file);
    uas_status status = copy(&claimed, taken);
    if (status == UAS_GOOD)
        write_root(taken, taken->state);
    bool has_settled = true;
    if (status == UAS_GOOD)
        has_settled = board_swap(at, seen->slot, claimed.state, taken->state);
    else if (status == UAS_BAD_NOT_FOUND)
        has_settled = ledger_discard(at, &claimed);
    else
        vacate(at, seen->slot, claimed.state);
    status = has_settled ? status : UAS_BAD_WOULD_BLOCK;
    remove_file(at, seen->slot, status == UAS_GOOD ? claimed.state.file : taken->state.file);
    atomic_store(making, 0);
    if (status != UAS_GOOD)
        unmap(taken);
    return status;
}

bool ledger_next(const ledger *self, ledger_entry *entry, uint8_t *kind)
{
    size_t offset = FIRST_BLOCK;
    if (*entry)
        offset = (size_t)*entry * UNIT + class_of(ledger_read(self, *entry).length).size;
    if (offset >= self->end)
        return false;
    *entry = (ledger_entry)(offset / UNIT);
    *kind = (uint8_t)atomic_load_explicit(&block_at(self->base, *entry)->put, memory_order_relaxed);
    return true;
}
