// This library makes a Node process lose wake-ups of its thread pool, as glibc now and then does. One would be made up
// for by the next, so it loses all that come in half a second. It then adds its pid to the file that LOST_WAKE_UPS names.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static _Thread_local pthread_cond_t *awaited;
static pthread_cond_t *_Atomic of_pool;
static double first_loss;

// Where a function has several versions, dlsym may give the oldest.
static void *original(const char *name) {
  void *versioned = dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2");
  return versioned ? versioned : dlsym(RTLD_NEXT, name);
}

int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
  awaited = condition;
  return ((__typeof__(&pthread_cond_wait))original("pthread_cond_wait"))(condition, mutex);
}

// Only the pool's threads flush files in the background, which tells its condition from V8's.
int fsync(int fd) {
  if (gettid() != getpid() && awaited) of_pool = awaited;
  return ((__typeof__(&fsync))original("fsync"))(fd);
}

// The pool's mutex is held whenever its condition is signalled.
static int is_lost(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  double now = time.tv_sec + time.tv_nsec / 1e9;
  if (!first_loss) {
    first_loss = now;
    FILE *notes = fopen(getenv("LOST_WAKE_UPS"), "a");
    fprintf(notes, "%d\n", getpid());
    fclose(notes);
  }
  return now < first_loss + 0.5;
}

int pthread_cond_signal(pthread_cond_t *condition) {
  if (condition == of_pool && is_lost()) return 0;
  return ((__typeof__(&pthread_cond_signal))original("pthread_cond_signal"))(condition);
}
