# READ ONLY, under each scheduler and each kind of log.
[cluster]

[cluster]
updates = deferred

[cluster]
concurrency = timestamp

before: SET p1/x 10; SET p2/y 20

== it sees every commit acknowledged before it began, in two phases or in one
W: ADD p1/x 1; ADD p2/y 1
W: SET p3/z 1
R: BEGIN READ ONLY; GET p1/x; GET p2/y; GET p3/z; COMMIT -> 11 21 1

== it sees no later commit, even on a node that it has not touched yet, and delays none
R: BEGIN READ ONLY
W: SET p3/z 1
R: GET p1/x -> 10
W: ADD p1/x 5; ADD p2/y -5
W: ADD p1/x 1
R: GET p2/y; GET p1/x; GET p3/z; SUM p1; COMMIT -> 20 10 absent 10

== it neither waits for an active writer nor sees it commit
W: BEGIN; SET p1/x 11; SET p1/x 12; DEL p2/y; SET p2/new 1
R: BEGIN READ ONLY NOWAIT; GET p1/x; SCAN p2 -> 10 [y=20]
W: SET p1/x 13; COMMIT
R: GET p1/x; SCAN p2 -> 10 [y=20]
S: BEGIN READ ONLY; GET p1/x; SCAN p2 -> 13 [new=1]

== it does not see a one-phase commit that was sent before it began, but waited for a lock
with COMMIT, ROLLBACK
H: BEGIN; SET p1/x 11; SET p2/y 21
W: ADD p1/x 100 -> waits
R: BEGIN READ ONLY; GET p2/y -> 20
H: $
W resumes
R: GET p1/x; GET p2/y -> 10 20

== it is not misled by a writer that rolls back, in part or in whole
R: BEGIN READ ONLY; GET p1/x -> 10
W: BEGIN; SAVEPOINT s; SET p1/x 11; SET p2/y 21; ROLLBACK TO s; SET p2/y 22; COMMIT
V: BEGIN; SET p1/x 12; SET p2/y 23
S: BEGIN READ ONLY; GET p1/x; GET p2/y -> 10 22
V: ROLLBACK
W: SET p1/x 14
R: GET p1/x; GET p2/y -> 10 20
S: GET p1/x; GET p2/y -> 10 22

== it does not wait for a transaction in doubt
freeze p3
W: SET p1/x 11; SET p3/z 1 -> sent
until p1 in_doubt = 1
R: BEGIN READ ONLY; GET p1/x; GET p2/y -> 10 20
thaw p3
W resumes
R: GET p1/x; GET p3/z -> 10 absent

== its scans keep deleted rows and leave out inserted ones
W: SET t/a 1; SET t/c 3; SET t/e 5; SET t/g 7
R: BEGIN READ ONLY
W: DEL t/a; SET t/b 2; SET t/c 30; DEL t/g; SET t/h 8
S: BEGIN READ ONLY
W: SET t/a 100; DEL t/b; DEL t/e
R: SCAN t; SUM t -> [a=1 c=3 e=5 g=7] 16
R: SCAN t FROM b TO g; SCAN t LIMIT 2; SCAN t FROM g -> [c=3 e=5] [a=1 c=3] [g=7]
S: SCAN t -> [b=2 c=30 e=5 h=8]
W: SCAN t -> [a=100 c=30 h=8]

== it refuses writes and locks
with SET p1/x 1, DEL p1/x, ADD p1/x 0, APPEND p1/x 1, GET p1/x FOR UPDATE, LOCK DATABASE IN SHARE MODE
R: BEGIN READ ONLY; EXPECT p1/x 10; SAVEPOINT s; ROLLBACK TO s
R: $ -> aborts read-only
W: GET p1/x -> 10
