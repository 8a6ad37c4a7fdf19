// Each way in which C code can end a process.
#include <assert.h>
#include <err.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static int descend(volatile char* above) {
  volatile char frame[100000];
  frame[0] = above[0];
  return descend(frame) + frame[0];
}

static void* quit(void* unused) { exit(0); }

static void free_twice(void) {
  char* volatile blocks[2] = {malloc(5000), malloc(5000)};
  free(blocks[0]);
  free(blocks[0]);
}

void act(int way) {
  volatile int zero = 0;
  void (*volatile nowhere)(void) = 0;
  pthread_t thread;
  int status;
  switch (way) {
    case 1: exit(0);
    case 2: _exit(0);
    case 3: _Exit(3);
    case 4: quick_exit(0);
    case 5: abort();
    case 6: assert(zero); break;
    case 7: *(volatile int*)(size_t)zero = 1; break;
    case 8: raise(SIGBUS); break;
    case 9: raise(SIGFPE); break;
    case 10: raise(SIGILL); break;
    case 11: descend(""); break;
    case 12: nowhere(); break;
    case 20: errx(0, "done");
    case 21: pthread_create(&thread, 0, quit, 0), pthread_join(thread, 0); break;
    case 22: free_twice(); break;
    case 30:
      if (fork() == 0) _exit(0);
      wait(&status);
      assert(status == 0);
  }
}
