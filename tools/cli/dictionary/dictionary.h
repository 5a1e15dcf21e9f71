/* Type dictionaries for clients from before OPC UA 1.04, which cannot read a DataTypeDefinition. */
#ifndef UASPACE_CLI_DICTIONARY_H
#define UASPACE_CLI_DICTIONARY_H

#include "tools/cli/change/change.h"

/* After the commit of `lines`: gives the namespaces in which they defined a structure a dictionary,
 * and brings those up to date that they may have outdated. A failure is only a warning. */
void cli_dictionaries_follow(uas_space *space, const cli_line *lines);

/* Brings all the dictionaries that this program made up to date, as after an upgrade. */
void cli_dictionaries_renew(uas_space *space);

#endif
