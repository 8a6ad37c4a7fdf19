// Usage: stopwatch REPORT COMMAND... Runs the command, passes on its exit status, and writes to REPORT its
// wall seconds, the CPU seconds of all its threads, its peak resident KiB, and 1 if it ran other programs, else 0.
//
// A child's peak memory starts from its parent's, so the parent must be this small, not an interpreter.
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include <cstdio>

static double now() {
  timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec * 1e-9;
}

static double seconds_of(timeval time) { return time.tv_sec + time.tv_usec * 1e-6; }

// No program runs without a page fault, and Linux adds up those of a process's children for it.
static bool ran_other_programs(pid_t ended) {
  char path[64];
  std::snprintf(path, sizeof path, "/proc/%d/stat", ended);
  unsigned long faults_of_children = 1;
  if (std::FILE* stat = std::fopen(path, "r")) {
    if (std::fscanf(stat, "%*d (%*[^)]) %*c %*d %*d %*d %*d %*d %*u %*u %lu", &faults_of_children) != 1) {
      std::perror(path);
    }
    std::fclose(stat);
  }
  return faults_of_children > 0;
}

int main(int argc, char** argv) {
  if (argc < 3) return 125;
  double start = now();
  pid_t child = fork();
  if (child == 0) {
    execvp(argv[2], argv + 2);
    std::perror(argv[2]);
    _exit(127);
  }
  siginfo_t ending;
  if (child < 0 || waitid(P_PID, child, &ending, WEXITED | WNOWAIT) != 0) return 125;
  double seconds = now() - start;
  bool ran_others = ran_other_programs(child);

  int status;
  rusage usage;
  std::FILE* report = std::fopen(argv[1], "w");
  if (wait4(child, &status, 0, &usage) != child || !report) return 125;
  double cpu_seconds = seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime);
  std::fprintf(report, "%.9f %.6f %ld %d\n", seconds, cpu_seconds, usage.ru_maxrss, ran_others);
  std::fclose(report);
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
