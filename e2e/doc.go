// Package e2e holds the scenarios. Each starts the real program with a DNS
// server, a mail exchanger and a webhook receiver on loopback, acts as a user,
// and checks what a user can see.
//
// They run on SQLite. With POSTWAIN_TEST_POSTGRES=1 they run on PostgreSQL.
package e2e
