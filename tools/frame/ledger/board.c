/* A seat belongs to whoever has the kernel's lock on its byte of the board's file, so it is free as
 * soon as that process is dead, and never while it is only stopped. */
#include "tools/frame/ledger/board.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static bool lock_seat(const board *self, uint32_t seat, short type)
{
    struct flock byte = {.l_type = type, .l_whence = SEEK_SET, .l_start = seat, .l_len = 1};
    return fcntl(self->descriptor, F_OFD_SETLK, &byte) == 0;
}

static void raise_to(_Atomic uint32_t *count, uint32_t least)
{
    uint32_t now = atomic_load(count);
    while (now < least && !atomic_compare_exchange_weak(count, &now, least)) {
    }
}

/* Touching a page that the file system cannot give would be a SIGBUS. */
static bool reserve_slots(const board *self, uint32_t count)
{
    size_t size = offsetof(board_file, slots) + count * sizeof(board_slot);
    return posix_fallocate(self->descriptor, 0, (off_t)size) == 0;
}

ledger_name board_file_name(uint32_t slot, uint32_t file)
{
    ledger_name name;
    (void)snprintf(name.text, sizeof name.text, "%" PRIu32 ".%" PRIu32, slot, file);
    return name;
}

uint32_t board_new_file(board *self)
{
    uint32_t number = 0;
    while (number == 0)
        number = atomic_fetch_add(&self->shared->last_file, 1) + 1;
    return number;
}

/* A file is named by its maker's seat before it exists, and by its slot before the seat lets go. So
 * the seats are looked at first. */
static bool is_stray(const board *self, const char *name)
{
    char *rest = NULL;
    unsigned long slot = strtoul(name, &rest, 10);
    if (rest == name || *rest != '.' || slot >= board_size(self))
        return false;
    unsigned long file = strtoul(rest + 1, NULL, 10);
    for (uint32_t seat = 1; seat < BOARD_SEATS; seat++)
        if (atomic_load(&self->shared->seats[seat].making) == file)
            return false;
    return board_state(self, (uint32_t)slot).file != file;
}

static void remove_stray_files(const board *self)
{
    int folder = openat(self->folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = folder < 0 ? NULL : fdopendir(folder);
    for (const struct dirent *entry; listing && (entry = readdir(listing));)
        if (is_stray(self, entry->d_name))
            unlinkat(self->folder, entry->d_name, 0);
    if (listing)
        closedir(listing);
    else if (folder >= 0)
        close(folder);
}

/* With the seat's lock. Whoever dies in here leaves the seat taken, for the next to clear. */
static void clear_seat(const board *self, uint32_t number)
{
    board_seat *seat = &self->shared->seats[number];
    if (!atomic_load(&seat->is_taken))
        return;
    for (uint32_t slot = 0; slot < board_size(self); slot++) {
        slot_state state = board_state(self, slot);
        slot_state vacant = state;
        vacant.holder = 0;
        if (state.holder == number)
            (void)board_swap(self, slot, state, vacant); /* or another has just taken it */
    }
    for (size_t i = 0; i < SEAT_GAUGES; i++)
        atomic_store(&seat->gauges[i], 0);
    atomic_store(&seat->making, 0);
    remove_stray_files(self);
    atomic_store(&seat->is_taken, false);
}

void board_bury_dead(board *self)
{
    for (uint32_t seat = 1; seat < atomic_load(&self->shared->seat_count); seat++) {
        if (seat != self->seat && atomic_load(&self->shared->seats[seat].is_taken) &&
            lock_seat(self, seat, F_WRLCK)) {
            clear_seat(self, seat);
            (void)lock_seat(self, seat, F_UNLCK);
        }
    }
}

static uas_status take_seat(board *self)
{
    if (!reserve_slots(self, 0))
        return UAS_BAD_OUT_OF_MEMORY;
    void *mapped =
        mmap(NULL, sizeof(board_file), PROT_READ | PROT_WRITE, MAP_SHARED, self->descriptor, 0);
    if (mapped == MAP_FAILED)
        return UAS_BAD_OUT_OF_MEMORY;
    self->shared = mapped;
    for (uint32_t seat = 1; seat < BOARD_SEATS; seat++) {
        if (!lock_seat(self, seat, F_WRLCK))
            continue;
        self->seat = seat;
        clear_seat(self, seat);
        raise_to(&self->shared->seat_count, seat + 1);
        atomic_store(&self->shared->seats[seat].is_taken, true);
        return UAS_GOOD;
    }
    munmap(mapped, sizeof(board_file));
    return UAS_BAD_RESOURCE_UNAVAILABLE;
}

uas_status board_join(int folder, board *self)
{
    *self = (board){.folder = folder};
    self->descriptor = openat(folder, BOARD_FILE_NAME, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (self->descriptor < 0)
        return errno == ENOSPC ? UAS_BAD_OUT_OF_MEMORY : UAS_BAD_RESOURCE_UNAVAILABLE;
    uas_status status = take_seat(self);
    if (status != UAS_GOOD) {
        close(self->descriptor);
        *self = (board){0};
        return status;
    }
    board_bury_dead(self); /* or they would pass for stopped, and their ledgers for still wanted */
    return UAS_GOOD;
}

void board_leave(board *self)
{
    if (!self->shared)
        return;
    clear_seat(self, self->seat);
    munmap(self->shared, sizeof(board_file));
    close(self->descriptor);
    *self = (board){0};
}

uas_status board_claim_slot(board *self, slot_state state, uint32_t *slot)
{
    for (*slot = 0; *slot < BOARD_SLOTS; ++*slot) {
        if (*slot >= board_size(self)) {
            if (!reserve_slots(self, *slot + 1))
                break;
            raise_to(&self->shared->slot_count, *slot + 1);
        }
        if (board_state(self, *slot).word == 0 && board_swap(self, *slot, (slot_state){0}, state))
            return UAS_GOOD;
    }
    return UAS_BAD_OUT_OF_MEMORY;
}

uint64_t board_set_gauge(const board *self, unsigned gauge, uint64_t value)
{
    uint64_t sum = 0;
    atomic_store(&self->shared->seats[self->seat].gauges[gauge], value);
    for (uint32_t seat = 1; seat < atomic_load(&self->shared->seat_count); seat++)
        sum += atomic_load(&self->shared->seats[seat].gauges[gauge]);
    return sum;
}
