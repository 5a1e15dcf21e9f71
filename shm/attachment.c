/* Attachment slots. Slot n is held by locking byte n of the file. Each taking makes a new owner,
 * which locks a byte of its own to show that it lives; so one that has died never seems to be back,
 * even while the slot's next holder is halfway in. All accesses are sequentially consistent. */
#include "shm/attachment.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "shm/descriptor.h"
#include "shm/fault.h"

static struct flock byte_lock(off_t byte)
{
    return (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
}

static off_t byte_of_life(shm_owner owner)
{
    return SHM_MAX_ATTACHMENTS + (off_t)owner;
}

static bool lock_byte(int fd, off_t byte)
{
    struct flock lock = byte_lock(byte);
    return fcntl(fd, F_OFD_SETLK, &lock) == 0;
}

/* A new open file description of the segment, which may have no name, or another file's. */
static int reopen(const shm *segment)
{
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", segment->fd);
    int fd = shm_open_path(path, O_RDWR);
    if (fd >= 0)
        return fd;

    struct stat ours, named;
    fd = shm_open_path(segment->path, O_RDWR);
    if (fd >= 0 &&
        (fstat(segment->fd, &ours) || fstat(fd, &named) || ours.st_ino != named.st_ino)) {
        close(fd);
        return -1;
    }
    return fd;
}

/* Gives the slot's new owner, or 0 if it cannot lock. */
static shm_owner occupy(const shm *segment, int fd, uint32_t index)
{
    struct shm_attachment *slot = &segment->control->attachments[index];
    FAULT_POINT("attach.locked");
    atomic_store(&slot->owner, 0); /* whoever had it is dead */
    uint32_t incarnation = atomic_fetch_add(&slot->incarnation, 1) + 1;
    shm_owner owner = incarnation << SHM_OWNER_INDEX_BITS | (index + 1);
    if (!lock_byte(fd, byte_of_life(owner)))
        return 0;
    FAULT_POINT("attach.alive");
    atomic_store(&slot->pid, getpid());
    atomic_store(&slot->read_only, segment->read_only);
    atomic_store(&slot->since, time(NULL));
    memcpy(slot->label, segment->label, sizeof slot->label);
    for (size_t i = 0; i < SHM_GAUGES; i++)
        atomic_store_explicit(&slot->gauges[i], 0, memory_order_relaxed);
    atomic_store(&slot->owner, owner); /* last, so that whoever sees it sees the rest */
    return owner;
}

shm_result shm_claim_slot(shm *segment, shm_owner *owner, int *lock_fd)
{
    int fd = reopen(segment);
    if (fd < 0)
        return shm_fail_errno("cannot open %s a second time", segment->path);

    /* First the slots that look empty; then any, since their owners may have died. */
    uint32_t count = segment->may_take_spare_slots ? SHM_MAX_ATTACHMENTS : SHM_COMMON_ATTACHMENTS;
    for (uint32_t i = 0; i < 2 * count; i++) {
        uint32_t index = i % count;
        if (i == index && atomic_load(&segment->control->attachments[index].owner))
            continue;
        bool is_ours = lock_byte(fd, index);
        if (is_ours && (*owner = occupy(segment, fd, index))) {
            *lock_fd = fd;
            return SHM_OK;
        }
        if (is_ours || (errno != EAGAIN && errno != EACCES)) {
            shm_result result = shm_fail_errno("cannot lock %s", segment->path);
            close(fd);
            return result;
        }
    }
    close(fd);
    return shm_fail(SHM_NO_SLOT,
                    "all %d attachment slots of %s are taken; detach some, or share one attachment "
                    "among a process's threads (`uaspace stat` lists them)",
                    SHM_COMMON_ATTACHMENTS, segment->path);
}

void shm_release_slot(shm *segment)
{
    shm_owner self = atomic_exchange(&segment->owner, 0);
    if (!self)
        return;
    atomic_store(&segment->control->attachments[shm_owner_index(self)].owner, 0);
    close(segment->lock_fd);
    segment->lock_fd = -1;
}

bool shm_is_listed(const shm *segment, shm_owner owner)
{
    uint32_t index = shm_owner_index(owner);
    return index < SHM_MAX_ATTACHMENTS &&
           atomic_load(&segment->control->attachments[index].owner) == owner;
}

bool shm_is_alive(const shm *segment, shm_owner owner)
{
    if (!shm_is_listed(segment, owner))
        return false;
    if (owner == shm_self(segment))
        return true;
    /* If the kernel will not say, it is safe to wait for the dead, and fatal to rob the living. */
    struct flock lock = byte_lock(byte_of_life(owner));
    return fcntl(segment->fd, F_OFD_GETLK, &lock) != 0 || lock.l_type != F_UNLCK;
}

void shm_forget_the_dead(const shm *segment)
{
    for (size_t i = 0; i < SHM_MAX_ATTACHMENTS; i++) {
        _Atomic shm_owner *slot = &segment->control->attachments[i].owner;
        shm_owner owner = atomic_load(slot);
        if (owner && !shm_is_alive(segment, owner))
            atomic_compare_exchange_strong(slot, &owner, 0);
    }
}

shm_name shm_owner_name(const shm *segment, shm_owner owner)
{
    shm_name name = {"a process that has just ended"};
    uint32_t index = shm_owner_index(owner);
    if (index >= SHM_MAX_ATTACHMENTS)
        return name;
    const struct shm_attachment *slot = &segment->control->attachments[index];
    if (atomic_load(&slot->owner) == owner)
        (void)snprintf(name.text, sizeof name.text, "process %d (\"%.*s\")",
                       atomic_load(&slot->pid), (int)sizeof slot->label - 1, slot->label);
    return name;
}
