// Applies (I + 2iZ)/sqrt(5) to `data`. A try succeeds with probability 5/8, and else changes nothing.
OPENQASM 3.0;
include "stdgates.inc";

qubit data;
qubit[2] helper;
bit[2] failed = "11";
while (failed != 0) {
  reset helper;
  h helper;
  ccx helper[0], helper[1], data;
  s data;
  ccx helper[0], helper[1], data;
  h helper;
  failed = measure helper;
  z data;
}
