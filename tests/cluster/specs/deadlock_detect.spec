[cluster]
deadlock = detect

== without a cycle nobody aborts, older or younger
A: BEGIN; SET p1/x a
B: BEGIN; SET p2/y b
C: BEGIN; SET p3/z c
A: GET p3/z -> waits
B: GET p1/x -> waits
C: COMMIT
A resumes -> c
A: COMMIT
B resumes -> a

== of two that did equal work the younger is the victim, and its error names the cycle
A: BEGIN; SET p1/x a
B: BEGIN; SET p2/y b
B: SET p1/x b -> waits
A: SET p2/y a
B resumes -> aborts deadlock: {B} waits on p1 for {A}, which waits on p2 for {B}

== the victim is the one that did least, though it is the oldest and did not close the cycle
A: BEGIN; SET p1/x a
B: BEGIN; SET p2/y b; SET p2/more b
C: BEGIN; SET p3/z c; SET p3/more c
A: SET p2/y a -> waits
B: SET p3/z b -> waits
C: SET p1/x c
A resumes -> aborts deadlock: {A} waits on p2 for {B}, which waits on p3 for {C}, which waits on p1 for {A}
B still waits
C: COMMIT
B resumes

== an earlier abort counts for more than work
Big: BEGIN; SET p1/x big; SET p1/more big
Small: BEGIN; SET p2/y small
Big: SET p2/y big -> waits
Small: SET p1/x small -> aborts deadlock
Big resumes
Small: BEGIN; SET p3/z small
Big: SET p3/z big -> waits
Small: SET p1/x small; COMMIT
Big resumes -> aborts deadlock

== one that waits on a cycle from outside is no victim
A: BEGIN; SET p1/x a; SET p3/z a
B: BEGIN; SET p2/y b; SET p2/more b
Outside: GET p3/z -> waits
A: SET p2/y a -> waits
B: SET p1/x b -> aborts deadlock
A resumes
A: COMMIT
Outside resumes -> a

== two readers that upgrade are a cycle on one node
A: BEGIN; GET p1/x
B: BEGIN; GET p1/x
A: SET p1/x a -> waits
B: SET p1/x b -> aborts deadlock
A resumes

== a victim that commits in one phase is told of an abort, not of an unknown outcome
A: BEGIN; GET p1/x
B: BEGIN; GET p1/x
B: SET p1/x b; COMMIT -> waits
A: SET p1/x a; COMMIT
B resumes -> aborts deadlock: {B} waits on p1 for {A}

== a cycle may pass through a queue, where a reader waits only behind a waiting writer
A: BEGIN; GET p1/x; GET p1/more
B: BEGIN; SET p2/y b; SET p2/more b
W: SET p1/x w -> waits
B: GET p1/x -> waits
A: GET p2/y -> sent
W resumes -> aborts deadlock
B resumes -> absent
B: COMMIT
A resumes -> b

== a cycle may pass through a one-shot that has voted on one of its nodes
A: BEGIN; SET p1/x a; SET p1/more a
B: SET p1/x b; SET p2/y b -> waits
A: SET p2/y a; COMMIT
B resumes -> aborts deadlock

== a cycle may pass through a table lock that waits behind another
A: BEGIN; GET p1/x; GET p1/more
B: BEGIN; SET p2/y b; SET p2/more b
W: LOCK TABLE p1 IN EXCLUSIVE MODE -> waits
B: GET p1/other -> waits
A: GET p2/y -> sent
W resumes -> aborts deadlock
B resumes -> absent
B: COMMIT
A resumes -> b

== readers that upgrade one after another do not starve a writer
A: BEGIN; SUM p1
W: SET p1/x 11 -> waits
B: BEGIN; GET p1/other
B: SUM p1; COMMIT
B: BEGIN; GET p1/other
B: SUM p1; COMMIT
B: BEGIN; GET p1/other
B: SUM p1; COMMIT
B: BEGIN; GET p1/other
B: SUM p1; COMMIT
B: BEGIN; GET p1/other
B: SUM p1 -> aborts deadlock
A: COMMIT
W resumes
