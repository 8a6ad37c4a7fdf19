// Streams the calls of a trace file: one call a line, with numbers and lists of numbers as arguments.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string_view>
#include <vector>

[[noreturn]] inline void refuse(const char* reason) {
  std::fprintf(stderr, "error: %s\n", reason);
  std::exit(2);
}

struct Call {
  std::string_view name;  // Valid until the next call is read.
  std::vector<uint32_t> numbers;
};

class Trace {
 public:
  explicit Trace(const char* path) : file_(std::fopen(path, "rb")) {
    if (!file_) refuse("cannot open the trace");
    for (int digit = 0; digit < 16; ++digit) digit_value_[uint8_t("0123456789abcdef"[digit])] = digit + 1;
  }
  ~Trace() { std::fclose(file_); }

  uint64_t calls() const { return calls_; }

  // Passes the next line if it starts with `start`.
  bool skip(std::string_view start) {
    if (end_ - at_ < kLongestLine) refill();
    if (std::string_view(at_, end_ - at_).substr(0, start.size()) != start) return false;
    while (at_ < end_ && *at_++ != '\n') {}
    return true;
  }

  bool next(Call& call) {
    if (end_ - at_ < kLongestLine) refill();
    if (at_ >= end_) return false;
    const char* at = at_;
    while (*at && *at != '(') ++at;
    call.name = {at_, size_t(at - at_)};
    call.numbers.clear();
    while (*at != '\n') {
      if (!*at) refuse("a line of the trace is too long or has no end");
      if (*at >= '0' && *at <= '9') {
        call.numbers.push_back(number(at));
      } else {
        ++at;
      }
    }
    at_ = at + 1;
    ++calls_;
    return true;
  }

 private:
  static constexpr std::ptrdiff_t kLongestLine = 4096;

  uint32_t number(const char*& at) const {
    uint32_t value = 0;
    if (at[0] == '0' && at[1] == 'x') {
      for (at += 2; uint8_t digit = digit_value_[uint8_t(*at)]; ++at) value = value << 4 | (digit - 1);
    } else {
      for (; *at >= '0' && *at <= '9'; ++at) value = value * 10 + (*at - '0');
    }
    return value;
  }

  void refill() {
    if (std::feof(file_)) return;
    size_t kept = end_ - at_;
    std::memmove(buffer_, at_, kept);
    at_ = buffer_;
    end_ = buffer_ + kept + std::fread(buffer_ + kept, 1, sizeof buffer_ - 1 - kept, file_);
    *end_ = 0;
  }

  std::FILE* file_;
  char buffer_[1 << 16];
  const char* at_ = buffer_;
  char* end_ = buffer_;
  uint8_t digit_value_[256] = {};  // One more than the digit's value, so that 0 means no digit.
  uint64_t calls_ = 0;
};
