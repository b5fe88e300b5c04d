# Each case changes a setting while a transaction is in doubt: first away, and then back.
[cluster]
updates = immediate
concurrency = 2pl

before: SET p1/x 10; SET p2/y 20; SET p2/gone 1

== a commit in doubt survives the change
with updates = deferred, concurrency = timestamp, updates = immediate, concurrency = 2pl
Loser: BEGIN; SET p1/loser 1
fault c1 crash@coordinator.after-decision
A: ADD p1/x 1; ADD p2/y 1; DEL p2/gone -> unknown
dies c1
set $
restart p1 p2 p3 c1
B: SCAN p1; SCAN p2 -> [x=11] [y=21]

== an abort in doubt is undone after the change
with updates = deferred, concurrency = timestamp, updates = immediate, concurrency = 2pl
fault c1 crash@coordinator.before-decision
A: ADD p1/x 1; ADD p2/y 1; DEL p2/gone -> unknown
dies c1
set $
restart p1 p2 p3 c1
B: SCAN p1; SCAN p2 -> [x=10] [gone=1 y=20]

== participants may differ in their updates
set updates = deferred
restart p1
A: ADD p1/x 1; SAVEPOINT s; ADD p1/x 1; ADD p2/y 1; ROLLBACK TO s; ADD p2/y 2
B: GET p1/x; GET p2/y -> 11 22

== a participant with another concurrency than the coordinator's is refused
set concurrency = timestamp
kill p2
start p2
until c1 says concurrency
A: BEGIN WAIT 1; GET p1/x -> 10
A: COMMIT
until p2 committed = 0
set concurrency = 2pl
restart p2
B: GET p2/y -> 20
