# No checkpoint trims the log here, so it shows all that was written.
[cluster]
updates = deferred
checkpoint_interval_ms = 600000

before: SET p1/x 10; SET p2/y 20

== the log has neither old values nor compensations, and nothing of what was rolled back
A: BEGIN; SET p1/undone 1; SET p2/undone 1; ROLLBACK
A: BEGIN; ADD p1/x 1; SAVEPOINT s; ADD p1/x 100; ROLLBACK TO s; ADD p2/y 1; COMMIT
A: ADD p1/x 1; ADD p2/y -100 MIN 0 -> aborts constraint
A: ADD p1/x 1; ADD p2/y 1 -> 12 22
log p1 has DEFERRED
log p1 lacks UPDATE
log p1 lacks COMPENSATION
log p1 lacks undone

== a transaction sees its own writes, in scans too, and even READ UNCOMMITTED sees no other's
A: BEGIN; SET p1/a 1; DEL p1/x; SET p1/z 3; ADD p2/y 1
A: GET p1/x; SCAN p1; SCAN p1 LIMIT 1; SCAN p1 FROM b TO z; SUM p2 -> absent [a=1 z=3] [a=1] [] 21
B: BEGIN ISOLATION LEVEL READ UNCOMMITTED; SCAN p1 -> [x=10]

== a scan below SERIALIZABLE shows the transaction's own inserts
with READ UNCOMMITTED, READ COMMITTED, REPEATABLE READ
A: BEGIN ISOLATION LEVEL $; SET p1/a 1; SCAN p1; SET p1/b 2; SCAN p1 -> [a=1 x=10] [a=1 b=2 x=10]

== a crash redoes what committed, and has nothing to undo
A: ADD p1/x 1; ADD p2/y 1
B: BEGIN; ADD p1/x 100; ADD p2/y 100
restart p1 p2
C: GET p1/x; GET p2/y -> 11 21
