-- Whose bytes the store holds, and whether there is room for more.

-- The queues need room to go on working, so runs and results stop short of Redis's own limit.
local USABLE = 0.9

-- The bytes that are in use, and those that may be, or 0 for any number.
local function fill()
  local info = redis.pcall('INFO', 'memory')
  if type(info) ~= 'string' then return 0, 0 end
  local function field(name) return tonumber(info:match('\n' .. name .. ':(%d+)') or 0) end
  return field('used_memory') - field('mem_not_counted_for_evict'), USABLE * field('maxmemory')
end

local function account(bytes)
  redis.call('HINCRBY', 'lagwave:bytes', entry(), digits(bytes))
  if redis.call('HINCRBY', 'lagwave:stored', owner, digits(bytes)) <= 0 then
    redis.call('HDEL', 'lagwave:stored', owner)
  end
end

local function release(bytes)
  if tonumber(bytes or 0) > 0 then account(-bytes) end
end

local function amount(bytes)
  return bytes < 2 ^ 17 and string.format('%.1f KiB', bytes / 2 ^ 10) or string.format('%.1f MiB', bytes / 2 ^ 20)
end

-- Why the owner cannot store so many more bytes, if it cannot. `absent` of them have not reached Redis yet.
-- A quota below 1 is a share of the store.
local function lack_of_room(bytes, absent)
  local used, usable = fill()
  local own, most = tonumber(redis.call('HGET', 'lagwave:stored', owner) or 0), tonumber(quota or 0)
  local is_share = most < 1
  if is_share then most = most * usable end
  local is_past_quota = most > 0 and own + bytes > most
  if not is_past_quota and (usable == 0 or used + absent <= usable) then return nil end
  local holding = 'Your own runs hold ' .. amount(own)
  if is_past_quota then
    return holding .. ', and this needs ' .. amount(bytes) .. ' more, where --max-stored-mib allows you ' ..
      amount(most) .. (is_share and ' by default' or '') .. '. Delete runs, or ask for less.'
  end
  local others = -own
  for _, stored in ipairs(redis.call('HVALS', 'lagwave:stored')) do others = others + stored end
  return 'The store has no room for ' .. amount(bytes) .. ' more: its memory and disk allow ' .. amount(usable) ..
    '. ' .. holding .. (others > 0 and ', and those of other keys ' .. amount(others) or '') ..
    (others > own and '. Ask the operator to make room.' or '. Delete runs, or ask for less.')
end

-- For a run that an earlier release stored.
local function account_anew()
  if not status or redis.call('HEXISTS', 'lagwave:bytes', entry()) == 1 then return end
  local bytes = 0
  for _, name in ipairs(redis.call('HKEYS', blocks)) do bytes = bytes + redis.call('HSTRLEN', blocks, name) end
  if active then redis.call('HSET', run, 'drafted', digits(bytes)) end
  account(bytes + redis.call('HSTRLEN', run, 'request') + redis.call('HSTRLEN', run, 'result'))
end

function steps.account()
  if not active then account_anew() end
end

function steps.fill()
  local used, usable = fill()
  return {used, usable, redis.call('HGETALL', 'lagwave:stored')}
end
