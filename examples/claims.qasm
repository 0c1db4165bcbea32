OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
h q[0];
for int i in [1:2] {
  //@ claim q[i]: 0
  cx q[i - 1], q[i];
}
//@ claim q: |000> + |111>
//@ claim q[0], q[1]: stabilizers ZZ
//@ claim q: where value == 0 or value == 7
//@ claim q[0]: entangled_with q[1], q[2]
