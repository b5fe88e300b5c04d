[cluster]

before: SET p1/x 10; SET p2/y 20; SET t/a 1; SET t/b 2; SET t/c 3

== a table in share mode admits readers, and holds off writers on every shard
A: BEGIN; LOCK TABLE t IN SHARE MODE
B: LOCK TABLE t IN SHARE MODE; GET t/a; SUM t; SET p1/x 11 -> 1 6
until p1 locks > 0
until p2 locks > 0
until p3 locks > 0
B: SET t/new 4 -> waits
A: COMMIT
B resumes

== a table in exclusive mode holds off readers, but not other tables
A: BEGIN; LOCK TABLE t IN EXCLUSIVE MODE
B: ADD p1/x 1; ADD p2/y 1 -> 11 21
B: GET t/a -> waits
A: SET t/a 5; COMMIT
B resumes -> 5

== a table lock waits for a key lock beneath it
A: BEGIN; SET t/a 5
B: BEGIN; LOCK TABLE t IN SHARE MODE -> waits
A: COMMIT
B resumes

== share mode and a write together admit readers of other keys only
A: BEGIN; LOCK TABLE t IN SHARE MODE; SET t/a 5
B: GET t/b -> 2
B: GET t/a -> waits
C: SET t/c 4 -> waits
A: COMMIT
B resumes -> 5
C resumes

== the database in share mode admits readers only, on every node
with p1, p2, p3
A: BEGIN; LOCK DATABASE IN SHARE MODE
B: GET p1/x; SUM t -> 10 6
B: SET $/new 1 -> waits
A: COMMIT
B resumes

== the database in exclusive mode admits nobody
A: BEGIN; LOCK DATABASE IN EXCLUSIVE MODE
B: GET p3/none -> waits
A: ADD p1/x 1; COMMIT -> 11
B resumes -> absent

== FOR UPDATE takes the write lock at once, at every level
with READ UNCOMMITTED, READ COMMITTED, REPEATABLE READ, SERIALIZABLE
A: BEGIN ISOLATION LEVEL $; GET p1/x FOR UPDATE; GET p2/none FOR UPDATE -> 10 absent
B: BEGIN ISOLATION LEVEL $; GET p1/x FOR UPDATE -> waits
C: GET p2/none -> waits
A: SET p1/x 11; COMMIT
B resumes -> 11
C resumes -> absent

== NOWAIT fails at once, names the lock and its holder, and undoes the rest
with NOWAIT, WAIT 0
A: BEGIN; SET p1/x 11
B: BEGIN $; SET p2/y 21
B: GET p1/x -> aborts lock-timeout: on p1 for p1/x, behind {A}
C: GET p2/y -> 20

== NOWAIT wounds nobody, however old it is
A: BEGIN NOWAIT; GET p2/y
B: BEGIN; SET p1/x 11
A: GET p1/x -> aborts lock-timeout
B: COMMIT

== WAIT bounds the wait, and a lock that comes in time is taken
A: BEGIN; SET p1/x 11
B: BEGIN WAIT 30; GET p1/x -> aborts lock-timeout: on p1 for p1/x, behind {A}
C: BEGIN WAIT 50000; GET p1/x -> waits
A: COMMIT
C resumes -> 11

== up to 5,000 key locks leave the rest of the table free, and one more takes it all
A: BEGIN
repeat 5000 A: SET p1/k@ 1
B: GET p1/x -> 10
A: SET p1/last 1
B: GET p1/x -> waits
C: SET p2/y 21
A: ROLLBACK
B resumes -> 10

== many reads escalate to a shared lock
A: BEGIN
repeat 5001 A: GET p1/k@
B: GET p1/x -> 10
B: SET p1/x 11 -> waits
A: COMMIT
B resumes

== readers that come after a writer queue behind it
with GET p1/x, SUM p1
A: BEGIN; $ -> 10
W: BEGIN; SET p1/x 11 -> waits
B: BEGIN; $ -> waits
C: $ -> waits
A: COMMIT
W resumes
B still waits
W: COMMIT
B resumes -> 11
C resumes -> 11

== readers of keys do not starve a writer of the whole table
A: BEGIN; GET p1/x -> 10
W: BEGIN; LOCK TABLE p1 IN EXCLUSIVE MODE -> waits
B: GET p1/other -> waits
A: COMMIT
W resumes
W: SET p1/other 1; COMMIT
B resumes -> 1
