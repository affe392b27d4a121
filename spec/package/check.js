// The packed package, as its users get it. Run by `npm run test:package`.
// The checks share one process, so that the package is packed once.
import "./checks/tarball.js";
import "./checks/installs.js";
import "./checks/without-peers.js";
import "./checks/with-one-peer.js";
