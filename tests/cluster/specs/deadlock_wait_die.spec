[cluster]
deadlock = wait-die

== in a cycle across nodes the older waits and the younger dies
Old: BEGIN; SET p1/x old
Young: BEGIN; SET p2/y young
Old: SET p2/y old -> waits
Young: SET p1/x young -> aborts deadlock: died rather than wait for the older transaction {Old}
Old resumes
Old: COMMIT
C: GET p1/x; GET p2/y -> old old

== a retry keeps its age, and so may wait for one that began after its first attempt
A: BEGIN; SET p1/x a
B: BEGIN; GET p3/z
C: BEGIN; SET p2/y c
B: SET p1/x b -> aborts deadlock
B: BEGIN; SET p2/y b -> waits
C: COMMIT
B resumes

== of two readers that upgrade, the younger dies
Old: BEGIN; GET p1/x
Young: BEGIN; GET p1/x
Old: SET p1/x old -> waits
Young: SET p1/x young -> aborts deadlock
Old resumes
