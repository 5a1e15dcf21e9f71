/* Users' passwords: one file for each user, which holds a salted scrypt hash in the PHC format. */
#ifndef UASPACE_SERVER_SECURITY_PASSWORDS_H
#define UASPACE_SERVER_SECURITY_PASSWORDS_H

#include "tools/wire/keys/folder.h"

#define PASSWORD_FOLDER "users/passwords"

enum {
    MAX_USER_NAME_SIZE = 80,
    MAX_PASSWORD_SIZE = 512
};

typedef struct password_hash {
    char text[200]; /* $scrypt$ln=15,r=8,p=3$SALT$HASH, or empty for none */
} password_hash;

file_path password_path(const char *security_folder, uas_string user);

/* What the user's file holds now. */
password_hash password_read(const char *security_folder, uas_string user);

/* Hashes with a new salt. Takes 32 MiB, and about a fifth of a second. */
bool password_make(uas_string password, password_hash *hash);

/* Takes as long for no hash, or a damaged one, as for one of password_make(). */
bool password_matches(const password_hash *hash, uas_string password);

#endif
