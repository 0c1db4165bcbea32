"""Every threshold that touches an answer, with its reason.

None of them decides a verdict. What one of them drops or moves is added to the answer's error, so a poor choice
here costs time or a refusal. The estimates of rounding are the exception, and docs/limits.md states them.
"""

import math

# Estimates of rounding

UNIT = 2.0**-53  # the relative rounding of one number in double precision
GATE_ROUNDING = 2 * UNIT  # how far one gate moves a unit vector: its entries round, and so does the product
ROUNDED_GATE = 32 * UNIT  # a gate this close to a Clifford gate is that gate, as H and rz(pi/2) are
SMALLEST = 1e-308  # below this a double loses digits
FAINTEST_SHOT = 1e-250  # the squared length of one shot's tensor. Below it, entries that matter may vanish.
SUMMED_ROUNDING = 1e-14  # of a sum of probabilities


def round_rounding(gates: int) -> float:
    """How far one round of a loop turns a unit vector, once the drift of its length is taken out.

    The errors of a round's gates point in unrelated directions, so they add as squares. Those of successive rounds
    are the same, so the caller adds them in full.
    """
    return UNIT * (1 + math.sqrt(gates)) if gates else 0.0


# An amplitude of leaving a loop that cancels to below this is taken to cancel altogether. It does not grow with the
# gates, so a long body whose rounding is larger is refused.
CLOSED_WAY_OUT = 5e-16

# Where sin(pi) and its kin land. Any other number in a gate that is nearly 0 is meant, and no way out is closed.
ROUNDED_ZERO = (1e-17, 2.5e-16)
NEARLY_ZERO = 1e-12

# In the search for faults, a smaller amplitude than NEARLY_ZERO is rounding. One up to this is refused as doubtful.
SURE_AMPLITUDE = 1e-9

# A loop that is left less often than this a round is never solved: sin(20 pi) squared, 6e-30, is no way out.
FAINTEST_EXIT = 1e-24

# The product of the mean rounds of summarised loops. Probabilities are divided by it, and must keep their digits.
LARGEST_SCALE = 1e200

# Two coefficients of a free parameter that differ by this share are the same, as 0.1 + 0.2 and 0.3 are.
SAME_COEFFICIENT = 1e-14

# What is dropped, and counted

VECTOR_NOISE = 1e-26  # a branch this much lighter than its parent. Rounding in a vector shows squared.
MATRIX_NOISE = 1e-15  # the same in a density matrix, where it does not
SNAP = 1e-15  # an amplitude this small does not keep a qubit from being classical or unentangled
SINGULAR_NOISE = 1e-14  # a singular value this much below the largest
FAINT_OPERATOR = 1e-14  # the weight of a Kraus operator in a loop's summary
LOOP_TAIL = 1e-19  # of what entered a loop. Below rounding, so that a rare event can still be a condition.
SAME_MATRIX = 1e-11  # a gate or state this close to a Clifford, a product or an earlier one is replaced by it
SCHMIDT_NOISE = 1e-13  # a Schmidt coefficient of a matrix product state. Rounding reaches a tenth of it.
COMMUTING = 1e-12  # a gate that moves an observable by less is left out of its light cone
LOCAL_BLOCK = 1e-13  # a two-qubit block this close to two one-qubit gates is replaced by them
LONE_GATE = 1e-12  # the miter drops a gate with no partner. Small, since a QFT has gates of any size.
MATCHING_GATES = 1e-10  # the miter cancels two gates. Resynthesis of a block is about this accurate.
ROUNDED_BY_COMPILER = 1e-4  # both of these, where the miter is stuck: compilers drop rotations of this size
LOOSER_SLACKS = (1e-3, 1e-2)  # the same, for a compiler that was told to approximate
ALL_ROUNDED_BY_COMPILER = 1e-2  # a distance below this may be nothing but such rotations

# What only steers a search or a guess, whose result is then checked

ALIKE = 1e-9  # two numbers that differ by rounding alone
ROUGHLY_ALIKE = 1e-6
STUCK = 1e-13  # a state that one round of a loop changes by less is guessed never to leave
FAINTEST_SIZE = 1e-30  # sizes of amplitudes are kept above this, so that their products do not vanish
FAINTEST_RUN = 1e-100  # the search for a failing run goes no further down

# How far a state that a user gives may be from a true one

TYPED_STATE = 1e-9  # an input
TYPED_ENTRY = 1e-8  # an entry of a target's density matrix
TYPED_LENGTH = 1e-6  # the length of a target
CLAIMED_AMPLITUDE = 1e-14  # a smaller one in a claimed state is taken for rounding, and left out

# Entanglement

LEAST_ENTANGLEMENT = 1e-9  # a state whose fidelity with a separable one misses 1 by less is not entangled
FAINT_SUPPORT = 1e-7  # the length of a part of a mixed state that is dropped, and counted

# What is shown

SHOWN_AMPLITUDE = 1e-6  # a smaller one is left out of a state that a claim found
LISTED = 1e-12  # outcomes that are less likely are not listed
LOOK_UP_ACCURACY = 1e-6  # relative, of an outcome among too many to list
TIE = 1e-12  # inputs this close to the worst count as equally bad, so that a readable one can be chosen
LEADING_AMPLITUDE = 1e-3  # of the largest. The first amplitude above this is made real in a printed state.
