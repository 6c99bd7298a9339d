-- Whose turn it is. The key that has lately had the least of the workers' time goes first. Each key has three lines
-- of runs: the `new` ones, those that have `begun`, and `long` ones that wait for a pool with a place to pause them.

local USAGE = 'lagwave:usage'
local USAGE_SECONDS = 2 -- in which a key's usage fades by a factor e
local LONGEST_STREAK = 8 -- of new runs, before one that has begun gets a turn
local PATIENCE = 1000000 -- one that has waited for longer, its head start included, gets every other turn
local BURST = 500000 -- the wait of the oldest new run
local YOUNG_SECONDS, HEAD_START = 1, 5000000
local LEASE, MOST_ATTEMPTS = 10000000, 3

local function clock() return now / 1000000 / USAGE_SECONDS end

-- A score is the logarithm of the usage, plus the clock. So scores keep their order as all fade, and none is updated.
local function use(whose, seconds)
  local faded = math.exp(tonumber(redis.call('ZSCORE', USAGE, whose) or 0) - clock())
  redis.call('ZADD', USAGE, string.format('%.6f', clock() + math.log(faded + seconds + 1e-6)), whose)
end

-- Runs go in the order of their last turns. One that has had little time yet may well be short, so it has a head start.
local function stamp() return digits(now - HEAD_START * math.max(1 - spent / YOUNG_SECONDS, 0)) end

local function line() return owned(':line:' .. (status == 'queued' and 'new' or is_long and 'long' or 'begun')) end

local function line_up()
  redis.call('ZADD', line(), 'NX', status == 'queued' and created or stamp(), id)
  redis.call('ZADD', USAGE, 'NX', 0, owner)
end

local function offer(task)
  redis.call('HSET', tasks, task, 0)
  redis.call('SADD', waiting, task)
  line_up()
end

-- How many more jobs the queue needs to wake every worker that is idle.
local function sleepers()
  return redis.call('ZCOUNT', 'lagwave:workers', digits(now), '+inf') - redis.call('LLEN', 'rq:queue:lagwave-runs')
end

local function has_attempts_left(task)
  local cause = redis.call('HGET', attempts, task .. ':cause')
  if not cause then return true end
  redis.call('HDEL', attempts, task .. ':cause')
  if redis.call('HINCRBY', attempts, task, 1) < MOST_ATTEMPTS then return true end
  fail('worker_lost', 'A worker died ' .. MOST_ATTEMPTS .. ' times on one part of this run; the last one ' .. cause ..
    '. The run may need more memory than the workers have.')
  return false
end

-- The chunks from the barrier on need the summaries of all before it.
local function has_next_chunk() return opened < chunks and (opened ~= barrier or redis.call('HLEN', tasks) == 0) end

-- One that waits, or else the next chunk. A waiting one's holder may have come back in the meantime.
local function next_task()
  while active do
    local task = redis.call('SPOP', waiting)
    if not task then return has_next_chunk() and tostring(redis.call('HINCRBY', run, 'opened', 1) - 1) end
    if redis.call('HGET', tasks, task) == '0' and has_attempts_left(task) then return task end
  end
end

local function take(from)
  local task = next_task()
  if not task or status == 'queued' then redis.call('ZREM', from, id) end
  if not task then return nil end
  redis.call('HSET', tasks, task, digits(now + LEASE))
  if status == 'queued' then
    set_status('running')
    redis.call('HSET', run, 'started', digits(now))
  end
  redis.call('ZADD', from, 'XX', stamp(), id)
  local is_first = task == '0' or tonumber(task) == barrier
  return {'begin', id, stamp(), task, owner, plan, is_first and math.min(sleepers(), chunks - 1 - task) or 0}
end

local function resume(which)
  look_at(which)
  if active then redis.call('ZADD', line(), 'XX', stamp(), id) end
  return {'resume', id, stamp()}
end

-- The run whose last turn is the longest ago; its line, unless the pool holds it; and how many new runs may pass it.
local function longest_waiting(whose, held, is_crowded)
  local first, earliest, from = nil, math.huge, nil
  for which, since in pairs(held) do
    if since < earliest then first, earliest = which, since end
  end
  for _, name in ipairs({':line:begun', not is_crowded and ':line:long' or nil}) do
    local head = redis.call('ZRANGE', owned(name, whose), 0, 0, 'WITHSCORES')
    if head[1] and tonumber(head[2]) < earliest then
      first, earliest, from = head[1], tonumber(head[2]), owned(name, whose)
    end
  end
  return first, first and not held[first] and from, now - earliest > PATIENCE and 1 or LONGEST_STREAK
end

-- Once the line is long, every other run is the newest, which thus passes a burst.
local function next_new(whose, oldest, since)
  if now - since < BURST then return oldest end
  if redis.call('HINCRBY', 'lagwave:streaks', whose .. ':burst', 1) % 2 == 0 then return oldest end
  return redis.call('ZRANGE', owned(':line:new', whose), -1, -1)[1]
end

local function turn_of(whose, asked)
  if asked.short[whose] then return resume(asked.short[whose]) end
  local turn = nil
  while not turn do
    local new = redis.call('ZRANGE', owned(':line:new', whose), 0, 0, 'WITHSCORES')
    local which, from, streak = longest_waiting(whose, asked.held[whose] or {}, asked.crowded[whose])
    if new[1] and (not which or redis.call('HINCRBY', 'lagwave:streaks', whose, 1) <= streak) then
      which, from = next_new(whose, unpack(new)), owned(':line:new', whose)
    elseif which then
      redis.call('HDEL', 'lagwave:streaks', whose)
    else
      return nil
    end
    if not from then return resume(which) end
    look_at(which)
    turn = take(from)
  end
  return turn
end

local function charge(seconds)
  if active and tonumber(redis.call('HINCRBYFLOAT', run, 'spent', seconds)) > tonumber(budget) then
    fail('time_budget', 'The run has used its ' .. budget .. ' seconds of worker time. Ask for less, or split it.')
  end
end

-- Charges the turn that the run at hand has just had, and gives the next. workers/turns.py says what is `asked`.
local function next_turn(asked)
  if asked.seconds then
    use(asked.owner, asked.seconds)
    charge(asked.seconds)
    if asked.unfinished and not (plan == asked.plan and is_open(asked.unfinished)) then return {'unwanted'} end
  end
  for _, whose in ipairs(redis.call('ZRANGE', USAGE, 0, -1)) do
    local turn = turn_of(whose, asked)
    if turn then return turn end
  end
  return {'idle'}
end

-- With the number of runs that still wait for their first.
function steps.turn(asked)
  local turn = next_turn(cjson.decode(asked))
  return {redis.call('ZCARD', 'lagwave:runs:queued'), turn}
end

function steps.sleepers() return sleepers() end

-- The chunks of the running runs that no worker has taken yet.
function steps.backlog()
  local count = 0
  for _, which in ipairs(redis.call('ZRANGE', 'lagwave:runs:running', 0, -1)) do
    look_at(which)
    count = count + chunks - opened + redis.call('SCARD', waiting)
  end
  return count
end
