# Dirty writes happen at no level, and dirty reads only at READ UNCOMMITTED.
[cluster]

before: SET p1/x 10; SET p2/y 20

== a dirty write is prevented
with READ UNCOMMITTED, READ COMMITTED, REPEATABLE READ, SERIALIZABLE
A: BEGIN ISOLATION LEVEL $; SET p1/x 11
B: BEGIN ISOLATION LEVEL $
B: SET p1/x 12 -> waits
A: SET p2/y 21; COMMIT
B resumes
B: SET p2/y 22; COMMIT
C: GET p1/x; GET p2/y -> 12 22

== an aborted read is seen
A: BEGIN; SET p1/x 11; DEL p2/y; SET p2/z 1
B: BEGIN ISOLATION LEVEL READ UNCOMMITTED; GET p1/x; SCAN p2 -> 11 [z=1]
A: ROLLBACK
B: GET p1/x; SCAN p2 -> 10 [y=20]

== an aborted read is prevented
with READ COMMITTED, REPEATABLE READ, SERIALIZABLE
A: BEGIN; SET p1/x 11; SET p2/y 21
B: BEGIN ISOLATION LEVEL $; GET p1/x; GET p2/y -> waits
A: ROLLBACK
B resumes -> 10 20

== a scan shows no aborted insert, and misses no row whose delete is aborted
with READ COMMITTED, REPEATABLE READ, SERIALIZABLE
A: BEGIN; DEL p1/x; SET p2/z 1
B: BEGIN ISOLATION LEVEL $; SCAN p1 -> waits
C: BEGIN ISOLATION LEVEL $; SCAN p2 -> waits
A: ROLLBACK
B resumes -> [x=10]
C resumes -> [y=20]

== an intermediate read is seen
A: BEGIN; SET p1/x 101; SET p2/y 101
B: BEGIN ISOLATION LEVEL READ UNCOMMITTED; GET p1/x; GET p2/y -> 101 101
A: SET p1/x 11; SET p2/y 21; COMMIT
B: GET p1/x; GET p2/y; COMMIT -> 11 21

== an intermediate read is prevented
with READ COMMITTED, REPEATABLE READ, SERIALIZABLE
A: BEGIN; SET p1/x 101; SET p2/y 101
B: BEGIN ISOLATION LEVEL $; GET p1/x; GET p2/y -> waits
A: SET p1/x 11; SET p2/y 21; COMMIT
B resumes -> 11 21

== circular information flow is seen
A: BEGIN ISOLATION LEVEL READ UNCOMMITTED; SET p1/x 11
B: BEGIN ISOLATION LEVEL READ UNCOMMITTED; SET p2/y 22
B: GET p1/x -> 11
A: GET p2/y -> 22
A: COMMIT
B: COMMIT

== circular information flow is prevented
with READ COMMITTED, REPEATABLE READ, SERIALIZABLE
A: BEGIN ISOLATION LEVEL $; SET p1/x 11
B: BEGIN ISOLATION LEVEL $; SET p2/y 22
B: GET p1/x -> waits
A: GET p2/y -> 20
B resumes -> aborts deadlock
A: COMMIT

== EXPECT and ADD read nothing dirty, and EXPECT holds to the end
with READ UNCOMMITTED, READ COMMITTED
A: BEGIN; SET p1/x 11; SET p2/y 21
B: BEGIN ISOLATION LEVEL $; EXPECT p1/x 10; ADD p2/y 1 -> waits
A: ROLLBACK
B resumes -> 21
C: SET p1/x 12 -> waits
B: COMMIT
C resumes
