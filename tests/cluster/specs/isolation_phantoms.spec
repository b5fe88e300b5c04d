# Anomalies over scans: prevented only at SERIALIZABLE.
[cluster]

before: SET p1/x 10; SET p2/y 20

== a phantom is seen
with READ UNCOMMITTED, READ COMMITTED, REPEATABLE READ
A: BEGIN ISOLATION LEVEL $; SCAN p1; SUM p2; SCAN t -> [x=10] 20 []
B: SET p1/new 1; SET p2/new 2; SET t/new 3
A: SCAN p1; SUM p2; SCAN t; COMMIT -> [new=1 x=10] 22 [new=3]

== a phantom is prevented, which is the default
with BEGIN, BEGIN ISOLATION LEVEL SERIALIZABLE
A: $; SCAN p1; SUM p2; SCAN t -> [x=10] 20 []
B: SET p1/new 1 -> waits
C: SET p2/new 2 -> waits
D: SET t/new 3 -> waits
A: SCAN p1; SUM p2; SCAN t; COMMIT -> [x=10] 20 []
B resumes
C resumes
D resumes

== write skew over a scan is seen
with READ UNCOMMITTED, READ COMMITTED, REPEATABLE READ
A: BEGIN ISOLATION LEVEL $; SUM p1; SUM p2 -> 10 20
B: BEGIN ISOLATION LEVEL $; SUM p1; SUM p2 -> 10 20
B: SET p2/b -30; COMMIT
A: SET p1/a -30; COMMIT
C: SUM p1; SUM p2 -> -20 -10

== write skew over a scan is prevented
A: BEGIN; SUM p1; SUM p2 -> 10 20
B: BEGIN; SUM p1; SUM p2 -> 10 20
B: SET p2/b -30; COMMIT -> waits
A: SET p1/a -30; COMMIT
B resumes -> aborts deadlock
C: SUM p1; SUM p2 -> -20 20
