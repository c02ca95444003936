"use strict";
// The numbers of NumPy's default_rng(0).random(), so that intervals and ties are those of the command.
// The generator is O'Neill's PCG64: a 128-bit congruential step, then the two halves xored and rotated.

const DRAWS = 2000;
const PCG_MULTIPLIER = 0x2360ed051fc65da44385df649fccf645n;
const generator = { state: BigInt(RUN.generator.state), increment: BigInt(RUN.generator.inc), numbers: [] };

/** A list that begins with the first `count` numbers. */
function uniformNumbers(count) {
  while (generator.numbers.length < count) {
    const state = (generator.state = BigInt.asUintN(128, generator.state * PCG_MULTIPLIER + generator.increment));
    const [folded, turn] = [BigInt.asUintN(64, state ^ (state >> 64n)), state >> 122n];
    const bits = BigInt.asUintN(64, (folded >> turn) | (folded << (64n - turn)));
    generator.numbers.push(Number(bits >> 11n) / 2 ** 53);
  }
  return generator.numbers;
}
