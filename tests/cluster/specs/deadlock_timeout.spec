[cluster]
deadlock = timeout

== a cycle across nodes lasts until the first wait runs out, whoever is older
Old: BEGIN WAIT 100; SET p1/x old
Young: BEGIN; SET p2/y young
Young: SET p1/x young -> waits
Old: SET p2/y old -> aborts lock-timeout: on p2 for p2/y, behind {Young}
Young resumes
Young: COMMIT
C: GET p1/x; GET p2/y -> young young

== without a cycle the older waits too
Old: BEGIN; GET p3/z
Young: BEGIN; SET p1/x young
Old: GET p1/x -> waits
Young: COMMIT
Old resumes -> young
