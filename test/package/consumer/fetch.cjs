const { retryInfo } = require('undaunted');
const { wrapFetch } = require('undaunted/fetch');

wrapFetch({ initialDelay: 1 })(process.argv[2]).then((response) => {
  console.log(`${response.status} ${retryInfo(response).attempts}`);
});
