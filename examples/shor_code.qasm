// Shor's code protects q[0] from one error: X, Y or Z for kind 0, 1 or 2, on the qubit `site`.
OPENQASM 3.0;
include "stdgates.inc";
input uint[2] kind;
input uint[4] site;
qubit[9] q;

gate copy a, b, c { cx a, b; cx a, c; }
gate vote a, b, c { copy a, b, c; ccx b, c, a; }

copy q[0], q[3], q[6];
for int i in {0, 3, 6} { h q[i]; copy q[i], q[i + 1], q[i + 2]; }

if (kind == 0) x q[site];
if (kind == 1) y q[site];
if (kind == 2) z q[site];

for int i in {0, 3, 6} { vote q[i], q[i + 1], q[i + 2]; h q[i]; }
vote q[0], q[3], q[6];
