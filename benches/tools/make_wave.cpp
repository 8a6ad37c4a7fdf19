// Usage: make_wave ready_valid|axi CYCLES OTHER_SIGNALS VCD
// Writes random, legal traffic, which goes on after CYCLES only until no transaction is open.
// Prints, as JSON, the bus's signals and how many calls of each name it wrote.
#include <array>
#include <cstdlib>
#include <deque>
#include <random>

#include "vcd.h"

static std::mt19937 random_word;
static uint32_t below(uint32_t bound) { return uint64_t{random_word()} * bound >> 32; }
static bool chance(uint32_t percent) { return below(100) < percent; }

static std::string json_of_pins = R"("clk", "rst")";

static Vcd::Signal pin(Vcd& vcd, const std::string& name, int width) {
  json_of_pins += ", \"" + name + "\"";
  return vcd.declare(name, width);
}

// Each side stalls at random, and an offer stands until it is taken.
class Handshake {
 public:
  Handshake(Vcd& vcd, const std::string& prefix)
      : vcd_(vcd), valid_(pin(vcd, prefix + "valid", 1)), ready_(pin(vcd, prefix + "ready", 1)) {}

  bool is_taken() const { return is_offered() && vcd_.get(ready_); }
  bool is_offered() const { return vcd_.get(valid_); }

  // Moves to the next cycle. True if a new offer starts, whose payload the caller must set.
  bool advance(bool has_payload) {
    bool waits = is_offered() && !is_taken();
    bool starts = !waits && has_payload && chance(85);
    vcd_.set(valid_, waits || starts);
    vcd_.set(ready_, chance(80));
    return starts;
  }

 private:
  Vcd& vcd_;
  Vcd::Signal valid_, ready_;
};

class ReadyValid {
 public:
  explicit ReadyValid(Vcd& vcd) : vcd_(vcd), link_(vcd, "in_"), data_(pin(vcd, "in_data", 32)) {}

  void advance(bool may_start) {
    beats_ += link_.is_taken();
    if (link_.advance(may_start)) vcd_.set(data_, random_word());
  }
  bool is_busy() const { return link_.is_offered(); }
  std::string json_of_calls() const { return "\"beat\": " + std::to_string(beats_); }

 private:
  Vcd& vcd_;
  Handshake link_;
  Vcd::Signal data_;
  uint64_t beats_ = 0;
};

constexpr uint32_t kIds = 4, kMostOpenBursts = 8;

struct Burst {
  uint32_t id, beats;

  static Burst draw() { return {below(kIds), 1 + below(chance(50) ? 4 : 16)}; }
};

class AddressChannel : public Handshake {
 public:
  AddressChannel(Vcd& vcd, const std::string& prefix)
      : Handshake(vcd, prefix),
        vcd_(vcd),
        id_(pin(vcd, prefix + "id", 4)),
        address_(pin(vcd, prefix + "addr", 32)),
        length_(pin(vcd, prefix + "len", 8)),
        size_(pin(vcd, prefix + "size", 3)),
        kind_(pin(vcd, prefix + "burst", 2)) {}

  Burst offered() const { return {vcd_.get(id_), vcd_.get(length_) + 1}; }

  void offer(Burst burst) {
    enum { kFixed, kIncrementing, kWrapping };
    bool may_wrap = burst.beats > 1 && (burst.beats & (burst.beats - 1)) == 0;
    uint32_t page = random_word() << 12;
    vcd_.set(id_, burst.id);
    vcd_.set(address_, page + 4 * below(1024 - burst.beats + 1));
    vcd_.set(length_, burst.beats - 1);
    vcd_.set(size_, 2);
    vcd_.set(kind_, chance(80) ? kIncrementing : may_wrap ? kWrapping : kFixed);
  }

 private:
  Vcd& vcd_;
  Vcd::Signal id_, address_, length_, size_, kind_;
};

// The responses that are owed: in order within an ID, in any order between IDs.
class Owed {
 public:
  bool any() const { return count_ > 0; }

  void add(Burst burst) {
    beats_[burst.id].push_back(burst.beats);
    ++count_;
  }

  uint32_t pick_id() const {
    uint32_t id = below(kIds);
    while (beats_[id].empty()) id = (id + 1) % kIds;
    return id;
  }

  // True if that was the last beat of its burst.
  bool take_beat(uint32_t id) {
    if (--beats_[id].front() > 0) return false;
    beats_[id].pop_front();
    --count_;
    return true;
  }

 private:
  std::array<std::deque<uint32_t>, kIds> beats_;
  uint32_t count_ = 0;
};

// Addresses and data run independently, so either may lead.
class AxiWrites {
 public:
  explicit AxiWrites(Vcd& vcd) : vcd_(vcd) {}
  uint64_t started = 0, ended = 0;

  void advance(bool may_start) {
    if (aw_.is_taken()) addressed_.push_back(aw_.offered().id);
    if (w_.is_taken() && vcd_.get(last_)) ++filled_;
    for (; filled_ > 0 && !addressed_.empty(); --filled_, addressed_.pop_front()) {
      owed_.add({addressed_.front(), 1});
    }
    ended += b_.is_taken();
    if (may_start && started - ended < kMostOpenBursts) {
      to_address_.push_back(Burst::draw());
      beats_to_send_.push_back(to_address_.back().beats);
      ++started;
    }

    if (aw_.advance(!to_address_.empty())) {
      aw_.offer(to_address_.front());
      to_address_.pop_front();
    }
    if (w_.advance(!beats_to_send_.empty())) {
      vcd_.set(data_, random_word());
      vcd_.set(strobes_, chance(95) ? 0xf : random_word());
      vcd_.set(last_, --beats_to_send_.front() == 0);
      if (vcd_.get(last_)) beats_to_send_.pop_front();
    }
    if (b_.advance(owed_.any() && chance(20))) {
      vcd_.set(id_, owed_.pick_id());
      vcd_.set(response_, chance(99) ? 0 : 2);
      owed_.take_beat(vcd_.get(id_));
    }
  }

 private:
  Vcd& vcd_;
  AddressChannel aw_{vcd_, "s_axi_aw"};
  Handshake w_{vcd_, "s_axi_w"}, b_{vcd_, "s_axi_b"};
  Vcd::Signal data_ = pin(vcd_, "s_axi_wdata", 32), strobes_ = pin(vcd_, "s_axi_wstrb", 4),
              last_ = pin(vcd_, "s_axi_wlast", 1), id_ = pin(vcd_, "s_axi_bid", 4),
              response_ = pin(vcd_, "s_axi_bresp", 2);
  std::deque<Burst> to_address_;
  std::deque<uint32_t> beats_to_send_, addressed_;
  uint32_t filled_ = 0;
  Owed owed_;
};

// Bursts of different IDs interleave.
class AxiReads {
 public:
  explicit AxiReads(Vcd& vcd) : vcd_(vcd) {}
  uint64_t started = 0, ended = 0;

  void advance(bool may_start) {
    if (ar_.is_taken()) owed_.add(ar_.offered());
    ended += r_.is_taken() && vcd_.get(last_);

    if (ar_.advance(may_start && started - ended < kMostOpenBursts)) {
      ar_.offer(Burst::draw());
      ++started;
    }
    if (r_.advance(owed_.any())) {
      if (!is_inside_burst_ || chance(20)) vcd_.set(id_, owed_.pick_id());
      is_inside_burst_ = !owed_.take_beat(vcd_.get(id_));
      vcd_.set(data_, random_word());
      vcd_.set(response_, chance(99) ? 0 : 2);
      vcd_.set(last_, !is_inside_burst_);
    }
  }

 private:
  Vcd& vcd_;
  AddressChannel ar_{vcd_, "s_axi_ar"};
  Handshake r_{vcd_, "s_axi_r"};
  Vcd::Signal id_ = pin(vcd_, "s_axi_rid", 4), data_ = pin(vcd_, "s_axi_rdata", 32),
              response_ = pin(vcd_, "s_axi_rresp", 2), last_ = pin(vcd_, "s_axi_rlast", 1);
  bool is_inside_burst_ = false;
  Owed owed_;
};

class Axi {
 public:
  explicit Axi(Vcd& vcd) : writes_(vcd), reads_(vcd) {}

  void advance(bool may_start) {
    writes_.advance(may_start);
    reads_.advance(may_start);
  }
  bool is_busy() const { return writes_.ended < writes_.started || reads_.ended < reads_.started; }
  std::string json_of_calls() const {
    return "\"write\": " + std::to_string(writes_.ended) + ", \"read\": " + std::to_string(reads_.ended);
  }

 private:
  AxiWrites writes_;
  AxiReads reads_;
};

// The rest of a chip: scopes of a hundred signals, of which one in a hundred gets a new value each cycle.
class OtherSignals {
 public:
  OtherSignals(Vcd& vcd, size_t count) : vcd_(vcd) {
    constexpr int kWidths[] = {1, 1, 1, 1, 4, 8, 16, 32};
    while (signals_.size() < count) {
      vcd.open_scope("block" + std::to_string(signals_.size() / 100));
      do {
        signals_.push_back(vcd.declare("net" + std::to_string(signals_.size()), kWidths[below(8)]));
      } while (signals_.size() % 100 != 0 && signals_.size() < count);
      vcd.close_scope();
    }
  }

  void advance() {
    for (size_t first = 0; first + 100 <= signals_.size(); first += 100) {
      Vcd::Signal signal = signals_[first + below(100)];
      vcd_.set(signal, vcd_.get(signal) ^ (random_word() | 1));
    }
  }

 private:
  Vcd& vcd_;
  std::vector<Vcd::Signal> signals_;
};

template <class Bus>
static int generate(uint64_t cycles, size_t other_signals, std::FILE* file) {
  constexpr uint64_t kResetCycles = 4;
  Vcd vcd(file);
  Vcd::Signal reset = vcd.declare("rst", 1);
  Bus bus(vcd);
  OtherSignals others(vcd, other_signals);
  vcd.start(reset);
  for (uint64_t cycle = 0; cycle < cycles || bus.is_busy(); ++cycle) {
    vcd.half_cycle();
    vcd.set(reset, cycle + 1 < kResetCycles);
    if (cycle >= kResetCycles) bus.advance(cycle < cycles);
    others.advance();
    vcd.half_cycle();
  }
  std::printf("{\"signals\": [%s], \"calls\": {%s}}\n", json_of_pins.c_str(), bus.json_of_calls().c_str());
  return vcd.flush() ? 0 : 1;
}

int main(int argc, char** argv) {
  std::FILE* file = argc == 5 ? std::fopen(argv[4], "wb") : nullptr;
  if (!file) {
    std::fputs("usage: make_wave ready_valid|axi CYCLES OTHER_SIGNALS VCD\n", stderr);
    return 2;
  }
  auto generate_bus = std::string(argv[1]) == "axi" ? generate<Axi> : generate<ReadyValid>;
  return generate_bus(std::strtoull(argv[2], nullptr, 10), std::strtoull(argv[3], nullptr, 10), file);
}
