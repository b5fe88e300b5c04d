# Anomalies over items: seen below REPEATABLE READ, and prevented from there on.
[cluster]

before: SET p1/x 10; SET p2/y 20

== a lost update is seen
with READ UNCOMMITTED, READ COMMITTED
A: BEGIN ISOLATION LEVEL $; GET p1/x; GET p2/y -> 10 20
B: BEGIN ISOLATION LEVEL $; GET p1/x; GET p2/y -> 10 20
B: SET p1/x 15; SET p2/y 15; COMMIT
A: SET p1/x 9; SET p2/y 21; COMMIT
C: GET p1/x; GET p2/y -> 9 21

== a lost update is prevented
with REPEATABLE READ, SERIALIZABLE
A: BEGIN ISOLATION LEVEL $; GET p1/x; GET p2/y -> 10 20
B: BEGIN ISOLATION LEVEL $; GET p1/x; GET p2/y -> 10 20
B: SET p1/x 15; SET p2/y 15; COMMIT -> waits
A: SET p1/x 9; SET p2/y 21; COMMIT
B resumes -> aborts deadlock

== an unrepeatable read is seen
with READ UNCOMMITTED, READ COMMITTED
A: BEGIN ISOLATION LEVEL $; GET p1/x; SCAN p2 -> 10 [y=20]
B: SET p1/x 11; DEL p2/y
A: GET p1/x; SCAN p2; COMMIT -> 11 []

== an unrepeatable read is prevented
with REPEATABLE READ, SERIALIZABLE
A: BEGIN ISOLATION LEVEL $; GET p1/x; SCAN p2; GET p3/z -> 10 [y=20] absent
B: SET p1/x 11 -> waits
C: DEL p2/y -> waits
D: SET p3/z 1 -> waits
A: GET p1/x; SCAN p2; GET p3/z; COMMIT -> 10 [y=20] absent
B resumes
C resumes
D resumes

== an incorrect summary is seen
with READ UNCOMMITTED, READ COMMITTED
A: BEGIN ISOLATION LEVEL $; SUM p1 -> 10
B: ADD p2/y -5; ADD p1/x 5
A: SUM p2; COMMIT -> 15

== an incorrect summary is prevented
with REPEATABLE READ, SERIALIZABLE
A: BEGIN ISOLATION LEVEL $; SUM p1 -> 10
B: BEGIN; ADD p1/x 5 -> waits
A: SUM p2; COMMIT -> 20
B resumes -> 15
B: ADD p2/y -5; COMMIT

== write skew over items is seen
with READ UNCOMMITTED, READ COMMITTED
A: BEGIN ISOLATION LEVEL $; GET p1/x; GET p2/y -> 10 20
B: BEGIN ISOLATION LEVEL $; GET p1/x; GET p2/y -> 10 20
B: ADD p2/y -30; COMMIT
A: ADD p1/x -30; COMMIT
C: GET p1/x; GET p2/y -> -20 -10

== write skew over items is prevented
with REPEATABLE READ, SERIALIZABLE
A: BEGIN ISOLATION LEVEL $; GET p1/x; GET p2/y -> 10 20
B: BEGIN ISOLATION LEVEL $; GET p1/x; GET p2/y -> 10 20
B: ADD p2/y -30; COMMIT -> waits
A: ADD p1/x -30; COMMIT
B resumes -> aborts deadlock
C: GET p1/x; GET p2/y -> -20 20

== a short read lock on what it wrote leaves the write lock in place
A: BEGIN ISOLATION LEVEL READ COMMITTED; SET p1/x 11
A: GET p1/x; SCAN p1 -> 11 [x=11]
B: GET p1/x -> waits
A: ROLLBACK
B resumes -> 10

== a row that appears while a scan waits is locked too
A: BEGIN; SET p1/x 11
B: BEGIN ISOLATION LEVEL REPEATABLE READ; SCAN p1 -> waits
A: SET p1/a 1; COMMIT
B resumes -> [a=1 x=11]
C: SET p1/a 2 -> waits
B: COMMIT
C resumes
