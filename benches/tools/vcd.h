// A fast writer of one clock domain as VCD. Signals change at the rising edge, as a simulator's registers do.
#pragma once

#include <charconv>
#include <cstdint>
#include <cstdio>
#include <string>
#include <vector>

class Vcd {
 public:
  using Signal = size_t;

  explicit Vcd(std::FILE* file) : file_(file) {
    text_ = "$timescale 1ns $end\n";
    open_scope("tb");
    clock_ = declare("clk", 1);
  }

  void open_scope(const std::string& name) { text_ += "$scope module " + name + " $end\n"; }
  void close_scope() { text_ += "$upscope $end\n"; }

  Signal declare(const std::string& name, int width) {
    std::string code;
    for (size_t rest = signals_.size() + 1; rest > 0; rest = (rest - 1) / 94) code += '!' + (rest - 1) % 94;
    std::string range = width > 1 ? " [" + std::to_string(width - 1) + ":0]" : "";
    text_ += "$var wire " + std::to_string(width) + " " + code + " " + name + range + " $end\n";
    signals_.push_back({code + "\n", width, 0});
    return signals_.size() - 1;
  }

  // Ends the declarations. Every signal starts at 0, but for the one given.
  void start(Signal high) {
    close_scope();
    text_ += "$enddefinitions $end\n#0\n$dumpvars\n";
    signals_[high].value = 1;
    for (const State& signal : signals_) write(signal);
    text_ += "$end\n";
  }

  uint32_t get(Signal signal) const { return signals_[signal].value; }

  void set(Signal signal, uint32_t value) {
    State& state = signals_[signal];
    value &= ~uint32_t{0} >> (32 - state.width);
    if (value == state.value) return;
    state.value = value;
    write(state);
  }

  void half_cycle() {
    char digits[20];
    time_ += 5;
    text_ += '#';
    text_.append(digits, std::to_chars(digits, digits + sizeof digits, time_).ptr);
    text_ += '\n';
    set(clock_, !get(clock_));
    if (text_.size() > 1 << 20) flush();
  }

  bool flush() {
    std::fwrite(text_.data(), 1, text_.size(), file_);
    text_.clear();
    return std::fflush(file_) == 0 && !std::ferror(file_);
  }

 private:
  struct State {
    std::string code_and_newline;
    int width;
    uint32_t value;
  };

  void write(const State& signal) {
    if (signal.width == 1) {
      text_ += char('0' + signal.value);
    } else {
      char digits[34] = {'b'};
      char* end = std::to_chars(digits + 1, digits + 33, signal.value, 2).ptr;
      *end++ = ' ';
      text_.append(digits, end);
    }
    text_ += signal.code_and_newline;
  }

  std::FILE* file_;
  std::string text_;
  std::vector<State> signals_;
  Signal clock_;
  uint64_t time_ = 0;
};
