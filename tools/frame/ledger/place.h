/* Where boards are: each in a folder of /dev/shm that only its user can open. A folder lasts while
 * a process has it open, and after that while its space exists and a ledger in it is still wanted.
 */
#ifndef TOOLS_FRAME_LEDGER_PLACE_H
#define TOOLS_FRAME_LEDGER_PLACE_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

/* The real path of a space's file, if it has one. */
bool board_find_space(const char *space_name, char path[PATH_MAX]);

/* Tells the space that has this name from any other that has had it. 0 if there is none. */
uint64_t board_space_identity(const char *space_name);

/* Opens the folder that goes with a space and a `purpose`, such as the address that it is served
 * at, and makes it if need be. A space that is created anew has other folders. If the name is
 * another user's, it warns and makes a folder that nobody will find again.
 * @return a descriptor, which forked children may share, or -1 with errno set */
int board_folder_open(const char *space_name, const char *purpose);

/* Removes this user's folders that have outlived their use. */
void board_folders_clear(void);

#endif
