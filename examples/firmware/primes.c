// Sums the primes below LIMIT. It loads and stores bytes, halves and words, and uses no library and no multiplier.
#include <stdint.h>

#ifndef LIMIT
#define LIMIT 200
#endif

static uint8_t is_composite[LIMIT];
// Initialised data, which has to come from the ELF file.
uint16_t primes[LIMIT] = {2};
uint32_t count = 1;

int main(void) {
  for (uint32_t number = 3; number < LIMIT; number += 2) {
    if (is_composite[number]) continue;
    primes[count++] = number;
    for (uint32_t multiple = 2 * number; multiple < LIMIT; multiple += number) is_composite[multiple] = 1;
  }
  uint32_t sum = 0;
  for (uint32_t index = 0; index < count; index++) sum += primes[index];
  return sum;
}
