// Package verify scores an ensemble against the truth.
//
// A [Tally] gives the rms error and the spread. A [Distribution] gives the CRPS and the rank histogram. An [Event]
// gives the Brier score, the reliability diagram and the ROC for exceeding a threshold. Their sums are exact, so a
// score does not depend on how the cases are shared among ranks and threads.
package verify
