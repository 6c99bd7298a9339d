-- How a run ends, and is removed.

local RUN_SECONDS = {0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000}
local LITTER_SECONDS = 10

local function drafts() return draft('0'), draft('whole0'), draft(plan), draft('whole' .. plan) end

-- A worker that is killed for a cancelled task may just have written to a draft, so those are removed twice.
local function drop_work(may_be_in_hand)
  redis.call('UNLINK', tasks, waiting, attempts, summaries, run .. ':tasks', run .. ':repeats', drafts())
  for _, line in ipairs({'new', 'begun', 'long'}) do redis.call('ZREM', owned(':line:' .. line), id) end
  if not may_be_in_hand then return end
  local due = digits(now + LITTER_SECONDS * 1000000)
  for _, key in ipairs({drafts()}) do redis.call('ZADD', 'lagwave:litter', due, key) end
end

local function count(new, code)
  redis.call('HINCRBY', 'lagwave:counts', 'ended:' .. new, 1)
  if code then redis.call('HINCRBY', 'lagwave:counts', 'failed:' .. code, 1) end
  if new ~= 'succeeded' then return end
  local seconds = (now - created) / 1000000
  redis.call('HINCRBYFLOAT', 'lagwave:counts', 'seconds', seconds)
  for _, edge in ipairs(RUN_SECONDS) do
    redis.call('HINCRBY', 'lagwave:counts', 'within:' .. edge, seconds <= edge and 1 or 0)
  end
end

-- The id of a run that has ended, or "new". Listeners also look for themselves, so a refusal only makes them slower.
local function announce(news) redis.pcall('PUBLISH', 'lagwave:ended', news) end

local function finish(new, code)
  local ttl, once, webhook, drafted = unpack(redis.call('HMGET', run, 'ttl', 'once', 'webhook', 'drafted'))
  drop_work(status == 'running' and new ~= 'succeeded')
  if new ~= 'succeeded' then
    redis.call('UNLINK', blocks)
    release(drafted)
  end
  set_status(new)
  count(new, code)
  local expires = now + ttl * 1000000
  redis.call('HSET', run, 'finished', digits(now), 'expires', digits(expires))
  redis.call('ZADD', 'lagwave:expiries', digits(expires), entry())
  for _, key in ipairs({run, blocks, once or nil}) do redis.call('PEXPIREAT', key, digits(expires / 1000)) end
  if webhook then redis.call('ZADD', 'lagwave:webhooks', digits(now), id) end
  announce(id)
end

function steps.fail(error)
  if not active then return end
  redis.call('HSET', run, 'error', error)
  finish('failed', cjson.decode(error).code)
end

local function fail(code, detail) steps.fail(cjson.encode({code = code, detail = detail})) end

function steps.cancel()
  if active then finish('cancelled') end
end

function steps.delete(whose)
  owner = whose
  redis.call('UNLINK', run, blocks, redis.call('HGET', run, 'once') or run)
  drop_work(status == 'running')
  release(redis.call('HGET', 'lagwave:bytes', entry()))
  redis.call('HDEL', 'lagwave:bytes', entry())
  for _, suffix in ipairs({'', ':queued', ':running', ':succeeded', ':failed', ':cancelled'}) do
    index('ZREM', suffix, id)
  end
  redis.call('ZREM', 'lagwave:expiries', entry())
  redis.call('ZREM', 'lagwave:webhooks', id)
  if active then announce(id) end
end

-- Lets one caller deliver a webhook that is due. If it dies, the webhook is due again after the lease.
function steps.claim_webhook(lease)
  local due = redis.call('ZSCORE', 'lagwave:webhooks', id)
  if not due or tonumber(due) > now then return 0 end
  redis.call('ZADD', 'lagwave:webhooks', digits(now + lease * 1000000), id)
  return 1
end

-- Without a pause, there is no further attempt.
function steps.note_webhook(state, pause)
  redis.call('ZREM', 'lagwave:webhooks', id)
  if not status then return end
  redis.call('HSET', run, 'webhook', state)
  if pause then redis.call('ZADD', 'lagwave:webhooks', digits(now + pause * 1000000), id) end
end
