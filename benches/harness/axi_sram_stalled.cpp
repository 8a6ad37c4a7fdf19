#include "axi_bursts.h"

int main(int argc, char** argv) { return Bursts<true>(argc, argv).run(); }
