[cluster]
deadlock = wound-wait

== in a cycle across nodes the older wounds the younger
Old: BEGIN; SET p1/x old
Young: BEGIN; SET p2/y young
Young: SET p1/x young -> waits
Old: SET p2/y old; COMMIT
Young resumes -> aborts deadlock: {Old}
C: GET p1/x; GET p2/y -> old old

== a retry keeps its age, and so wounds one that began after its first attempt
A: BEGIN; GET p3/z
B: BEGIN; SET p1/x b
C: BEGIN; SET p2/y c
A: SET p1/x a; COMMIT
B: COMMIT -> aborts deadlock
B: BEGIN; SET p2/y b; COMMIT
C: COMMIT -> aborts deadlock: {B}

== a younger one that has voted on one node is wounded there while it waits on another
Old: BEGIN; SET p1/x old
Young: SET p1/x young; SET p2/y young -> waits
until p2 in_doubt = 1
Old: SET p2/y old; COMMIT
Young resumes -> aborts deadlock
