/* Under weak fairness, Spin can miss a run that breaks termination by ending where no process can
 * move. With this one, every run goes on for ever. */
active proctype idle() {
    do
    :: d_step { true; skip }
    od
}
