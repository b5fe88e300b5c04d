# Strict timestamp ordering. A transaction's timestamp is that of its first request.
[cluster]
concurrency = timestamp

before: SET p1/x 10; SET p2/y 20

== r1(Y) r2(Y) w2(Y) r1(X) r2(X) w2(X) is allowed, and a younger write waits for no older read
T1: BEGIN; GET p2/y -> 20
T2: BEGIN; GET p2/y -> 20
T2: SET p2/y 15
T1: GET p1/x -> 10
T2: GET p1/x -> 10
T2: SET p1/x 15
T2: COMMIT
T1: COMMIT

== r1(X) r2(Y) w2(Y) r1(Y) rolls 1 back, and its retry is young enough
T1: BEGIN; GET p1/x -> 10
T2: BEGIN; GET p2/y -> 20
T2: SET p2/y 21
T1: GET p2/y -> aborts too-late: a younger transaction has written p2/y
T2: COMMIT
T1: BEGIN; GET p1/x; GET p2/y; COMMIT -> 10 21

== a write after a younger read or write is too late
with GET p2/y, SET p2/y 21, SCAN p2
Old: BEGIN; SET p1/x 11
Young: $
Old: SET p2/y 22 -> aborts too-late
C: GET p1/x -> 10

== it is strict: a younger one waits for an older writer's end
Old: BEGIN; SET p1/x 11; SET p2/y 21
A: GET p1/x -> waits
B: SCAN p2 -> waits
Old: ROLLBACK
A resumes -> 10
B resumes -> [y=20]

== a write cannot slip in under a younger read that still waits
Old: BEGIN; SET p1/x 11
Middle: BEGIN; GET p3/z
Young: GET p1/x -> waits
Middle: SET p1/x 12 -> aborts too-late
Old: COMMIT
Young resumes -> 11

== a scan meets no phantom: it is too late after a younger insert
Old: BEGIN; SCAN t -> []
Young: SET t/new 1
Old: SCAN t -> aborts too-late

== an insert is too late after a younger scan, or a younger read of the absent key
with SUM t, GET t/new
Old: BEGIN; GET p1/x
Young: $
Old: SET t/new 1 -> aborts too-late

== write skew across nodes is prevented
A: BEGIN; GET p1/x; GET p2/y -> 10 20
B: BEGIN; GET p1/x; GET p2/y -> 10 20
B: ADD p2/y -30; COMMIT
A: ADD p1/x -30; COMMIT -> aborts too-late

== a restart does not forget a younger read
Old: BEGIN; GET p1/x -> 10
Young: GET p2/y -> 20
restart p2
Old: SET p2/y 21 -> aborts too-late: p2 has restarted
Old: BEGIN; SET p2/y 21; COMMIT

== timestamps go on rising after the coordinator restarts
A: ADD p1/x 1; GET p2/y
restart c1
B: ADD p1/x 1; ADD p2/y 1 -> 12 21

== a snapshot may leave out an older transaction that is still running
Old: BEGIN; GET p1/x -> 10
Young: SET p1/x 11
R: BEGIN READ ONLY
Old: SET p2/y 10; COMMIT
R: GET p1/x; GET p2/y -> 11 20

== what makes no sense is refused by name
A: GET p1/x FOR UPDATE -> aborts unsupported: FOR UPDATE makes no sense
A: LOCK TABLE t IN SHARE MODE -> aborts unsupported: LOCK TABLE makes no sense
A: LOCK DATABASE IN EXCLUSIVE MODE -> aborts unsupported: LOCK DATABASE makes no sense
A: BEGIN ISOLATION LEVEL READ COMMITTED -> aborts unsupported: ISOLATION LEVEL
A: BEGIN ISOLATION LEVEL SERIALIZABLE NOWAIT; GET p1/x -> 10
