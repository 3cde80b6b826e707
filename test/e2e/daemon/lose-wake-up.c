// This library makes each Node process lose one wake-up of its thread pool, as glibc now and then does.
// It adds a line to the file that LOST_WAKE_UPS names when it has done so.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static _Thread_local pthread_cond_t *awaited;
static pthread_cond_t *_Atomic of_pool;
static _Atomic int has_lost;

// Where a function has several versions, dlsym may give the oldest.
static void *original(const char *name) {
  void *versioned = dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2");
  return versioned ? versioned : dlsym(RTLD_NEXT, name);
}

int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
  awaited = condition;
  return ((__typeof__(&pthread_cond_wait))original("pthread_cond_wait"))(condition, mutex);
}

// Only the pool's threads rename files in the background, which tells its condition from V8's.
int rename(const char *from, const char *to) {
  if (gettid() != getpid()) of_pool = awaited;
  return ((__typeof__(&rename))original("rename"))(from, to);
}

int pthread_cond_signal(pthread_cond_t *condition) {
  if (condition != of_pool || has_lost++)
    return ((__typeof__(&pthread_cond_signal))original("pthread_cond_signal"))(condition);
  FILE *notes = fopen(getenv("LOST_WAKE_UPS"), "a");
  fprintf(notes, "%d\n", getpid());
  return fclose(notes);
}
