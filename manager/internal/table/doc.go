// Package table is a map from names to bytes, kept as a cuckoo hash table whose every slot is
// secret-shared over n keystores, its members. docs/horcrux/vault-format.md specifies the rows.
//
// Keystores have no transactions, only a conditional write of one row. So one row, the head,
// decides everything. It holds a share of the root, which says which write of each slot is
// current, and carries the latest writes in a journal.
//
// # The life of a read
//
//  1. LookupAll (read.go) hashes a name to its five possible slots.
//  2. ask (calls.go) requests those and the head from every member at once. The replies make a snapshot.
//  3. chooseRoot (snapshot.go) combines the shares in the heads (head.go, cell.go), and takes the newest
//     root (root.go). It fails if that is older than what this device has seen (state.go),
//     or has been replaced by another layout (forwarding.go).
//  4. openSlots takes each slot from the journal, or else from the members' shares.
//  5. replay (queue.go) lays over the records whatever was saved during an outage.
//  6. The caller has its answer. audit (audit.go) hears the slower members, and warns of bad ones (explain.go).
//
// # The life of a write
//
//  1. Update (update.go) calls acquire (commit.go), which reads as above until all members agree on
//     a root. That snapshot is a claim: it knows the version of each head.
//  2. plan runs the caller's change, finds slots for the result (cuckoo.go), and puts them in a new root's journal.
//  3. commit replaces each head, if its version is unchanged, with the new root beside the old.
//     The write has now taken effect. If a rival was first, it begins again at 1.
//  4. copyToSlots (erase.go) copies the journal to the slots, and the old root is dropped.
//     If the writer dies first, the next one does it.
//
// A write can leave this path in three ways. While a member is away, enqueue (enqueue.go) puts
// the change beside the root on the others, and a later commit folds it in. A change too large for
// the journal is a Rebuild (rebuild.go), which fills a new area of slots and commits a root that names
// it. A Move (move.go) does the same under new keys and members, and can hold
// other writers off meanwhile (hold.go). sweep (sweep.go) removes the old areas.
package table
