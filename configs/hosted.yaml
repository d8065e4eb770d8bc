# yaml-language-server: $schema=config.schema.json
# A hosted API plays every role, and nothing is trained here: spc plan --n 1, spc play, then spc export.
problems: { file: data/train.jsonl, limit: 2000 }

models:
  api:
    server: openai # its key is read from OPENAI_API_KEY. docs/servers.md#hosted-apis has the other services
    model: gpt-5.4-mini
    extraBody: { reasoning_effort: none }
    concurrency: 32
    requestsPerMinute: 500
    tokensPerMinute: 2000000
    price: { input: 0.75, output: 4.5 } # dollars for a million tokens; put in your provider's
roles: { solvers: [api], sneaky: api, critic: api }

game: { schedule: lean, criticRows: 200, sneakyRows: 150 }
budget: { dollars: 20 }
