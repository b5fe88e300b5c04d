[cluster]

[cluster]
updates = deferred

[cluster]
concurrency = timestamp

before: SET p1/x 10; SET p2/y 20

== nested savepoints undo on every node, also one first touched after them
A: BEGIN; SET p1/x 11; SAVEPOINT outer
A: ADD p1/x 1; DEL p2/y; SAVEPOINT inner
A: APPEND p1/x 0; SET p2/y 22; SET p3/z 1
A: ROLLBACK TO inner; GET p1/x; GET p2/y; SCAN p3 -> 12 absent []
A: ROLLBACK TO outer; GET p1/x; SCAN p2 -> 11 [y=20]
A: SET p3/w 2; COMMIT
B: GET p1/x; GET p2/y; SCAN p3 -> 11 20 [w=2]

== a savepoint can be used again, in a one-shot too
A: SAVEPOINT s; ADD p1/x 1; ROLLBACK TO s; ADD p1/x 2; ADD p2/y 2; ROLLBACK TO s; ADD p2/y 3 -> 11 12 22 23
B: GET p1/x; GET p2/y -> 10 23

== a name means its newest savepoint
A: BEGIN; SAVEPOINT s; SET p1/x 11; SAVEPOINT middle; SAVEPOINT s; SET p1/x 12
A: ROLLBACK TO s; GET p1/x -> 11
A: ROLLBACK TO middle; ROLLBACK TO s; GET p1/x -> 10

== a node that joins between two savepoints knows only the later
A: BEGIN; SAVEPOINT a; SET p1/x 11; SAVEPOINT b; SET p2/y 21; SAVEPOINT c; SET p2/y 22
A: ROLLBACK TO b; SET p2/y 23; SAVEPOINT d; SET p2/y 24
A: ROLLBACK TO d; GET p1/x; GET p2/y -> 11 23
A: ROLLBACK TO b; GET p1/x; GET p2/y -> 11 20

== a rollback forgets later savepoints, and an unknown one aborts the whole transaction
A: BEGIN; SET p1/x 11; SAVEPOINT a; SAVEPOINT b; ROLLBACK TO a
A: ROLLBACK TO b -> aborts invalid: there is no savepoint "b"
B: GET p1/x -> 10

== a failure after a savepoint aborts the whole transaction
A: BEGIN; SET p1/x 11; SAVEPOINT s
A: ADD p2/y -21 MIN 0; ROLLBACK TO s; COMMIT -> aborts constraint
B: GET p1/x; GET p2/y -> 10 20

== locks outlast a partial rollback
A: BEGIN; SAVEPOINT s; SET p1/x 11; ROLLBACK TO s
B: GET p1/x -> waits
A: COMMIT
B resumes -> 10

== a rollback longer than a slice is whole before the next statement
A: BEGIN; SET p1/k1 5; SAVEPOINT s
repeat 4500 A: ADD p1/k@ 1
A: ROLLBACK TO s; SUM p1; COMMIT -> 15
B: SCAN p1 -> [k1=5 x=10]

== a crash after a partial rollback undoes the rest
A: BEGIN; ADD p1/x 1; ADD p2/y 1; SAVEPOINT s; ADD p1/x 100; ADD p2/y 100; ROLLBACK TO s; ADD p1/x 2
# This commit forces A's records too.
B: SET p1/other 1; SET p2/other 1
restart p1 p2
A: COMMIT -> aborts unavailable
B: GET p1/x; GET p2/y -> 10 20

== a crash in doubt keeps exactly what the partial rollback left
A: BEGIN; ADD p1/x 1; SAVEPOINT s; ADD p1/x 100; DEL p2/y; SET p3/z 1; ROLLBACK TO s; ADD p2/y 2
fault c1 crash@coordinator.after-decision
A: COMMIT -> unknown
dies c1
restart p1 p2 p3 c1
B: GET p1/x; GET p2/y; GET p3/z -> 11 22 absent

== and undoes all of it, if the decision is abort
A: BEGIN; ADD p1/x 1; SAVEPOINT s; ADD p1/x 100; DEL p2/y; ROLLBACK TO s; ADD p2/y 2
fault c1 crash@coordinator.before-decision
A: COMMIT -> unknown
dies c1
restart p1 p2 c1
B: GET p1/x; GET p2/y -> 10 20
