/* Work that may wait, for a commit, a disk or a driver, and so runs on another thread. A Session's
 * jobs run one at a time and in order, so that no Session can take all the threads. */
#ifndef UASPACE_SERVER_JOB_H
#define UASPACE_SERVER_JOB_H

#include "tools/server/sessions/request.h"

/* How many threads a worker has for jobs. */
#define JOB_THREADS "32"

/* Runs `job` on another thread, where it may use the space and the request's caller, body,
 * response, state and arena, but not its snapshot. Then, on the loop, finishes the request with
 * the result of `after`, unless that is ANSWER_LATER, or with UAS_GOOD if it is NULL. If the
 * Session closes before the job's turn, neither runs. Returns ANSWER_LATER. */
uas_status job_start(request *asked, void (*job)(request *asked),
                     uas_status (*after)(request *asked));

/* Answers the jobs of a Session that have not started. */
void jobs_cancel(session *user, uas_status reason);

#endif
