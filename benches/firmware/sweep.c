// Reads and writes WORDS words, far from the program, ROUNDS times over.
#include <stdint.h>

int main(void) {
  volatile uint32_t* area = (volatile uint32_t*)0x40000000;
  uint32_t sum = 0;
  for (uint32_t round = 0; round < ROUNDS; round++) {
    for (uint32_t index = 0; index < WORDS; index++) {
      sum += area[index] + index;
      area[index] = sum;
    }
  }
  return sum;
}
