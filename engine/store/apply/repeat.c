/* What another host needs to know of a commit, and repeating it there, in a space that is in use.
 */
#include "engine/store/apply/work.h"

uas_status commit_repeat(commit *commit, uas_date_time time, const applied_ops *applied)
{
    ((work *)commit)->mode = WORK_REPLAYING;
    commit->time = time;
    for (; applied; applied = applied->next)
        TRY(store_apply(commit, applied->lists, applied->list_count));
    return UAS_GOOD;
}

uas_string commit_notes(const commit *commit)
{
    const uas_encoder *notes = &((const work *)commit)->notes;
    return (uas_string){(const char *)notes->data, notes->size};
}

bool commit_frees_room(const commit *commit)
{
    return commit->space->segment.may_use_reserve;
}

bool commit_changes_types(const commit *commit)
{
    return commit->after->root->types_version == commit->number;
}
