// With `node --require`, this tells on standard error what V8 made of the bytecode of each script.
const vm = require("node:vm");

vm.Script = class extends vm.Script {
  constructor(source, options) {
    super(source, options);
    const verdict = !options.cachedData ? "none" : this.cachedDataRejected ? "rejected" : "accepted";
    console.error(`bytecode: ${verdict}`);
  }
};
