using System.Security.Cryptography;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace CertLifecycle.Testing;

/// <summary>The requests of the test Horizon, from their submit to their end. The caller holds the lock.</summary>
internal sealed partial class HorizonRequests(TestHorizon horizon)
{
    private static readonly string[] Reasons =
    [
        "unspecified",
        "keycompromise",
        "cacompromise",
        "affiliationchange",
        "superseded",
        "cessationofoperation",
    ];

    private readonly HorizonIssuer _issuer = new(horizon.Ca.State);
    private readonly OrderedDictionary<
        string,
        (JsonObject Shown, JsonObject Body, TestHorizonProfile Profile, HorizonCertificate? Old)
    > _all = [];

    private long Now => horizon.Ca.State.Now.ToUnixTimeMilliseconds();

    public List<TestHorizonRequest> Snapshot() =>
        [
            .. _all.Select(entry => new TestHorizonRequest
            {
                Id = entry.Key,
                Workflow = (string)entry.Value.Body["workflow"]!,
                Status = (string)entry.Value.Shown["status"]!,
                Requester = (string)entry.Value.Shown["requester"]!,
                Body = entry.Value.Body.DeepClone().AsObject(),
            }),
        ];

    public JsonObject ShowTemplate(JsonObject body, HorizonCaller caller)
    {
        var (name, old) = Resolve(body, caller);
        var template = horizon.Profiles[name].Template;
        return new JsonObject
        {
            ["workflow"] = body["workflow"]!.DeepClone(),
            ["module"] = "webra",
            ["profile"] = name,
            ["template"] = old is null
                ? template.DeepClone()
                : new JsonObject
                {
                    ["capabilities"] = template["capabilities"]?.DeepClone(),
                    ["passwordPolicy"] = template["passwordPolicy"]?.DeepClone(),
                },
        };
    }

    public JsonObject Submit(JsonNode? given, HorizonCaller caller)
    {
        var workflow = (string?)given?["workflow"];
        var body = HorizonShapes.Require(
            given,
            workflow switch
            {
                "renew" => HorizonShapes.Renew,
                "revoke" => HorizonShapes.Revoke,
                _ => HorizonShapes.Enroll,
            }
        );
        var (name, old) = Resolve(body, caller);
        var profile = horizon.Profiles[name];
        var template = body["template"]!.AsObject();
        if (workflow == "enroll")
            HorizonShapes.CheckEnrollment(template, profile.Template);
        if (workflow != "revoke")
            HorizonIssuer.CheckKey(body, profile.Template);
        else if (!Reasons.Contains((string)template["revocationReason"]!))
            throw new HorizonRefusal(400, "WEBRA-REVOKE-003", "unknown reason");

        var id = RandomNumberGenerator.GetHexString(24, lowercase: true);
        var expiry = Now + (long)profile.RequestLifetime.TotalMilliseconds;
        var shown = new JsonObject
        {
            ["_id"] = id,
            ["module"] = "webra",
            ["workflow"] = workflow,
            ["profile"] = name,
            ["status"] = "pending",
            ["requester"] = caller.Name,
            ["requesterComment"] = body["requesterComment"]?.DeepClone(),
            ["template"] = template.DeepClone(),
            ["certificate"] = old?.ToJson(),
            ["registrationDate"] = Now,
            ["lastModificationDate"] = Now,
            ["expirationDate"] = expiry,
            ["removeAt"] = expiry + (long)TimeSpan.FromDays(30).TotalMilliseconds,
        };
        _all[id] = (shown, body, profile, old);
        return profile.NeedsApproval ? shown : Approve(id, edit: null);
    }

    public JsonObject Show(string id, HorizonCaller caller) =>
        !_all.TryGetValue(id, out var request) || (long)request.Shown["removeAt"]! < Now
            ? throw new HorizonRefusal(404, "REQ-003", "no such request")
        : (string?)request.Shown["requester"] == caller.Name ? request.Shown
        : throw new HorizonRefusal(403, "SEC-PERM-001", "it is another's request");

    public JsonObject Search(JsonObject body, HorizonCaller caller)
    {
        var page = (int?)body["pageIndex"] ?? 1;
        var size = Math.Min((int?)body["pageSize"] ?? 50, 100);
        if (
            Query().Match((string?)body["query"] ?? "") is not { Success: true } query
            || page < 1
            || (string?)body["scope"] != "self"
        )
        {
            throw new HorizonRefusal(
                400,
                "HQL-001",
                "this server knows only: workflow equals \"...\", in the scope self, from page 1"
            );
        }
        var rows = _all
            .Values.Select(request => request.Shown)
            .Where(shown =>
                (string?)shown["workflow"] == query.Groups[1].Value && (string?)shown["requester"] == caller.Name
            )
            .ToList();
        if ((string?)body["sortedBy"]?[0]?["order"] == "Desc")
            rows.Reverse();
        var fields = body["fields"]?.AsArray().Select(field => (string)field!).ToList() ?? ["_id"];
        return new JsonObject
        {
            ["results"] = new JsonArray([
                .. rows.Skip((page - 1) * size)
                    .Take(size)
                    .Select(row => new JsonObject(
                        fields.Select(field => KeyValuePair.Create(field, row[field]?.DeepClone()))
                    )),
            ]),
            ["pageIndex"] = page,
            ["pageSize"] = size,
            ["hasMore"] = rows.Count > page * size,
        };
    }

    public JsonObject Cancel(JsonObject body, HorizonCaller caller)
    {
        var shown = Show((string)body["_id"]!, caller);
        return (string?)shown["workflow"] != (string?)body["workflow"]
                ? throw HorizonShapes.Invalid("that is not its workflow")
            : (string?)shown["status"] != "pending" ? throw new HorizonRefusal(400, "REQ-004", "it is not pending")
            : (long)shown["expirationDate"]! < Now ? throw new HorizonRefusal(400, "REQ-005", "it has expired")
            : End((string)body["_id"]!, "canceled", "approverComment", null);
    }

    public JsonObject Approve(string id, Action<JsonObject>? edit)
    {
        var shown = End(id, "completed", "approverComment", null);
        var (_, body, profile, old) = _all[id];
        edit?.Invoke(shown["template"]!.AsObject());
        if ((string?)body["workflow"] == "revoke")
            old!.IsRevoked = true;
        else
            _issuer.Issue(shown, (string?)body["password"]?["value"], old, profile.Lifetime);
        return shown;
    }

    public JsonObject End(string id, string status, string member, string? text)
    {
        if (
            !_all.TryGetValue(id, out var request)
            || (string?)request.Shown["status"] != "pending"
            || (long)request.Shown["expirationDate"]! < Now
        )
        {
            throw new InvalidOperationException("There is no such request, or it is no longer pending.");
        }
        request.Shown["status"] = status;
        request.Shown[member] = text;
        request.Shown["lastModificationDate"] = Now;
        request.Shown["approver"] = status is "denied" or "completed" ? "operator" : null;
        return request.Shown;
    }

    private (string Profile, HorizonCertificate? Old) Resolve(JsonObject body, HorizonCaller caller)
    {
        var workflow = (string)body["workflow"]!;
        var old =
            workflow == "enroll"
                ? null
                : _issuer.Find(
                    (string?)body["certificatePem"] ?? throw HorizonShapes.Invalid("certificatePem is missing")
                )
                    ?? throw (
                        workflow == "revoke"
                            ? new HorizonRefusal(400, "WEBRA-REVOKE-004", "unknown certificate")
                            : new HorizonRefusal(404, "REQ-009", "unknown certificate")
                    );
        if (caller.Holds is not null && caller.Holds != old?.Leaf.Thumbprint)
            throw new HorizonRefusal(403, "SEC-PERM-001", "a proof of possession is good for its own certificate only");

        var name = old?.Profile ?? (string?)body["profile"] ?? "";
        var profile = horizon.Profiles.TryGetValue(name, out var found)
            ? found
            : throw new HorizonRefusal(404, "REQ-010", "the profile does not exist or is disabled");
        var left = old?.Leaf.NotAfter.ToUniversalTime() - horizon.Ca.State.Now.UtcDateTime;
        return workflow == "revoke" && old!.IsRevoked
                ? throw new HorizonRefusal(400, "WEBRA-REVOKE-005", "it is revoked already")
            : workflow != "renew" ? (name, old)
            : profile.RenewalPeriod == TimeSpan.Zero
                ? throw new HorizonRefusal(400, "WEBRA-RENEW-004", "renewal is disabled")
            : old!.IsRevoked || left < TimeSpan.Zero
                ? throw new HorizonRefusal(400, "WEBRA-RENEW-006", "it is revoked or expired")
            : left > profile.RenewalPeriod
                ? throw new HorizonRefusal(400, "WEBRA-RENEW-005", "it is not yet in its renewal period")
            : (name, old);
    }

    [GeneratedRegex("""\Aworkflow equals "([a-z]+)"\z""")]
    private static partial Regex Query();
}
