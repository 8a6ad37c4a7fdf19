#include "axi_bursts.h"

int main(int argc, char** argv) { return Bursts<false>(argc, argv).run(); }
