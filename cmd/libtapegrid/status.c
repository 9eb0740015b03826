//go:build cgo

#include <pthread.h>
#include <stdlib.h>

#include "tapegrid.h"

/* Not _Thread_local: a message must be freed with its thread, and a Go library
 * with a large thread-local buffer cannot be loaded by dlopen. */
static pthread_key_t last_error;
static pthread_once_t once = PTHREAD_ONCE_INIT;

static void create_key(void) { pthread_key_create(&last_error, free); }

static char *own_message(void) {
  pthread_once(&once, create_key);
  return pthread_getspecific(last_error);
}

const char *tapegrid_last_error(void) {
  const char *message = own_message();
  return message ? message : "";
}

__attribute__((visibility("hidden"))) void keep_last_error(char *message) {
  free(own_message());
  pthread_setspecific(last_error, message);
}
