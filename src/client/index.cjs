// This is what `import "charmer"` loads.
require("../../bin/charmer").makeReady();
exports.connect = require("../../dist/client.cjs").connect;
