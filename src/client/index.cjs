// This is what `import "charmer"` loads.
require("../../bin/ready.js")();
exports.connect = require("../../dist/client.cjs").connect;
