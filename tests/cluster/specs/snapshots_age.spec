[cluster]
snapshot_max_age_ms = 300000

before: SET p1/x 10; SET p2/y 20

== old versions are kept while a snapshot needs them, and collected afterwards
until p1 old_version_bytes = 0
R: BEGIN READ ONLY; GET p1/x -> 10
W: SET p1/x 11; SET p2/y 21
until p1 old_version_bytes > 0
until p2 old_version_bytes > 0
R: GET p2/y; COMMIT -> 20
until p1 old_version_bytes = 0
until p2 old_version_bytes = 0

== a newer snapshot does not keep the versions of an older one
R: BEGIN READ ONLY; GET p1/x -> 10
W: SET p1/x 11
S: BEGIN READ ONLY; GET p1/x -> 11
until p1 old_version_bytes > 0
R: COMMIT
until p1 old_version_bytes = 0
S: GET p1/x -> 11

== a snapshot takes no lock and waits for none
W: BEGIN; LOCK DATABASE IN EXCLUSIVE MODE; SET p1/x 11
R: BEGIN READ ONLY; SCAN p1; GET p2/y -> [x=10] 20
W: COMMIT
until p1 locks = 0

== a restart that lost the versions fails the snapshot, and a retry is a new one
R: BEGIN READ ONLY; GET p1/x -> 10
W: SET p1/x 11; SET p2/y 21
until c1 unfinished = 0
restart p2
R: GET p1/x -> 10
R: GET p2/y -> aborts snapshot-too-old: p2 lacks the old versions
R: BEGIN READ ONLY; GET p1/x; GET p2/y -> 11 21

== so it does after a commit that the coordinator never saw
R: BEGIN READ ONLY; GET p1/x -> 10
W: SET p2/y 21
restart p2
R: GET p2/y -> aborts snapshot-too-old

== a snapshot sees a commit that its coordinator decided just before it died
fault c1 crash@coordinator.after-decision
W: SET p1/x 11; SET p2/y 21 -> unknown
dies c1
start c1
until c1 uptime_ms > 0
R: BEGIN READ ONLY; GET p1/x; GET p2/y -> 11 21

== a snapshot past its age fails by name
set snapshot_max_age_ms = 300
restart c1
R: BEGIN READ ONLY
until c1 open = 0
R: GET p1/x -> aborts snapshot-too-old: snapshot_max_age_ms
