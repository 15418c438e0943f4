using System.Security.Cryptography;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing;

/// <summary>The requests of the test Horizon, from their submission to their end. The caller holds the lock.</summary>
internal sealed class HorizonRequests(TestHorizon horizon)
{
    private static readonly TimeSpan KeptAfterExpiry = TimeSpan.FromDays(30);

    private static readonly string[] RevocationReasons =
    [
        "unspecified",
        "keycompromise",
        "cacompromise",
        "affiliationchange",
        "superseded",
        "cessationofoperation",
    ];

    private readonly HorizonIssuer _issuer = new(horizon.Ca.State);
    private readonly OrderedDictionary<string, Request> _requests = [];

    private long NowMilliseconds => horizon.Ca.State.Now.ToUnixTimeMilliseconds();

    public List<TestHorizonRequest> Snapshot() =>
        [
            .. _requests.Select(entry => new TestHorizonRequest
            {
                Id = entry.Key,
                Workflow = (string)entry.Value.Body["workflow"]!,
                Status = (string)entry.Value.Resource["status"]!,
                Requester = (string)entry.Value.Resource["requester"]!,
                Body = entry.Value.Body.DeepClone().AsObject(),
            }),
        ];

    public JsonObject ShowTemplate(JsonObject body, HorizonCaller caller)
    {
        var target = FindTarget(body, caller);
        var template = target.Profile.Template;

        // An existing certificate keeps its names, so only the rules for its key are shown.
        var shown = target.Certificate is null
            ? template.DeepClone()
            : new JsonObject
            {
                ["capabilities"] = template["capabilities"]?.DeepClone(),
                ["passwordPolicy"] = template["passwordPolicy"]?.DeepClone(),
            };
        return new JsonObject
        {
            ["workflow"] = body["workflow"]!.DeepClone(),
            ["module"] = "webra",
            ["profile"] = target.ProfileName,
            ["template"] = shown,
        };
    }

    public JsonObject Submit(JsonNode? given, HorizonCaller caller)
    {
        var workflow = (string?)given?["workflow"];
        var shape = workflow switch
        {
            "renew" => HorizonShapes.Renew,
            "revoke" => HorizonShapes.Revoke,
            _ => HorizonShapes.Enroll,
        };
        var body = HorizonShapes.Require(given, shape);
        var target = FindTarget(body, caller);
        CheckTemplate(workflow, body, target.Profile);

        var id = RandomNumberGenerator.GetHexString(24, lowercase: true);
        var expiry = NowMilliseconds + (long)target.Profile.RequestLifetime.TotalMilliseconds;
        var resource = new JsonObject
        {
            ["_id"] = id,
            ["module"] = "webra",
            ["workflow"] = workflow,
            ["profile"] = target.ProfileName,
            ["status"] = "pending",
            ["requester"] = caller.Name,
            ["requesterComment"] = body["requesterComment"]?.DeepClone(),
            ["template"] = body["template"]!.DeepClone(),
            ["certificate"] = target.Certificate?.ToJson(),
            ["registrationDate"] = NowMilliseconds,
            ["lastModificationDate"] = NowMilliseconds,
            ["expirationDate"] = expiry,
            ["removeAt"] = expiry + (long)KeptAfterExpiry.TotalMilliseconds,
        };
        _requests[id] = new Request(resource, body, target);
        return target.Profile.NeedsApproval ? resource : Approve(id, edit: null);
    }

    public JsonObject Show(string id, HorizonCaller caller)
    {
        if (!_requests.TryGetValue(id, out var request) || (long)request.Resource["removeAt"]! < NowMilliseconds)
            throw new HorizonRefusal(404, "REQ-003", "no such request");
        if ((string?)request.Resource["requester"] != caller.Name)
            throw new HorizonRefusal(403, "SEC-PERM-001", "it is another's request");

        return request.Resource;
    }

    public JsonObject Search(JsonObject body, HorizonCaller caller) =>
        HorizonSearch.Run(body, caller, _requests.Values.Select(request => request.Resource));

    public JsonObject Cancel(JsonObject body, HorizonCaller caller)
    {
        var id = (string)body["_id"]!;
        var resource = Show(id, caller);
        if ((string?)resource["workflow"] != (string?)body["workflow"])
            throw HorizonRefusal.Invalid("that is not its workflow");
        if (!IsPending(resource))
            throw new HorizonRefusal(400, "REQ-004", "it is not pending");
        if (HasExpired(resource))
            throw new HorizonRefusal(400, "REQ-005", "it has expired");

        return End(id, "canceled", "approverComment", null);
    }

    public JsonObject Approve(string id, Action<JsonObject>? edit)
    {
        var resource = End(id, "completed", "approverComment", null);
        var body = _requests[id].Body;
        var target = _requests[id].Target;
        edit?.Invoke(resource["template"]!.AsObject());

        if ((string?)body["workflow"] == "revoke")
            target.Certificate!.IsRevoked = true;
        else
            _issuer.Issue(resource, (string?)body["password"]?["value"], target.Certificate, target.Profile.Lifetime);

        return resource;
    }

    /// <summary>Gives a pending request its final status, with a text in the named member.</summary>
    public JsonObject End(string id, string status, string member, string? text)
    {
        var resource = _requests.GetValueOrDefault(id)?.Resource;
        if (resource is null || !IsPending(resource) || HasExpired(resource))
            throw new InvalidOperationException("There is no such request, or it is no longer pending.");

        resource["status"] = status;
        resource[member] = text;
        resource["lastModificationDate"] = NowMilliseconds;
        resource["approver"] = status is "denied" or "completed" ? "operator" : null;
        return resource;
    }

    private static bool IsPending(JsonObject resource) => (string?)resource["status"] == "pending";

    private static void CheckTemplate(string? workflow, JsonObject body, TestHorizonProfile profile)
    {
        var template = body["template"]!.AsObject();
        if (workflow == "enroll")
            HorizonProfileRules.CheckEnrollment(template, profile.Template);

        if (workflow != "revoke")
            HorizonIssuer.CheckKey(body, profile.Template);
        else if (!RevocationReasons.Contains((string)template["revocationReason"]!))
            throw new HorizonRefusal(400, "WEBRA-REVOKE-003", "unknown reason");
    }

    private bool HasExpired(JsonObject resource) => (long)resource["expirationDate"]! < NowMilliseconds;

    // Also refuses a workflow that the caller may not start, or that the certificate's state does not allow.
    private Target FindTarget(JsonObject body, HorizonCaller caller)
    {
        var workflow = (string)body["workflow"]!;
        var certificate = workflow == "enroll" ? null : FindCertificate(body, workflow);
        if (caller.ProvenThumbprint is { } proven && proven != certificate?.Leaf.Thumbprint)
            throw new HorizonRefusal(403, "SEC-PERM-001", "a proof of possession is good for its own certificate only");

        var profileName = certificate?.Profile ?? (string?)body["profile"] ?? "";
        if (!horizon.Profiles.TryGetValue(profileName, out var profile))
            throw new HorizonRefusal(404, "REQ-010", "the profile does not exist or is disabled");

        if (workflow == "revoke" && certificate!.IsRevoked)
            throw new HorizonRefusal(400, "WEBRA-REVOKE-005", "it is revoked already");
        if (workflow == "renew")
            CheckRenewable(certificate!, profile);

        return new Target(profileName, profile, certificate);
    }

    private HorizonCertificate FindCertificate(JsonObject body, string workflow)
    {
        var pem = (string?)body["certificatePem"] ?? throw HorizonRefusal.Invalid("certificatePem is missing");
        if (_issuer.Find(pem) is { } certificate)
            return certificate;

        if (workflow == "revoke")
            throw new HorizonRefusal(400, "WEBRA-REVOKE-004", "unknown certificate");

        throw new HorizonRefusal(404, "REQ-009", "unknown certificate");
    }

    private void CheckRenewable(HorizonCertificate certificate, TestHorizonProfile profile)
    {
        var remaining = certificate.Leaf.NotAfter.ToUniversalTime() - horizon.Ca.State.Now.UtcDateTime;
        if (profile.RenewalPeriod == TimeSpan.Zero)
            throw new HorizonRefusal(400, "WEBRA-RENEW-004", "renewal is disabled");
        if (certificate.IsRevoked || remaining < TimeSpan.Zero)
            throw new HorizonRefusal(400, "WEBRA-RENEW-006", "it is revoked or expired");
        if (remaining > profile.RenewalPeriod)
            throw new HorizonRefusal(400, "WEBRA-RENEW-005", "it is not yet in its renewal period");
    }

    /// <summary>What a request is for: a profile and, unless it enrolls, an existing certificate.</summary>
    private sealed record Target(string ProfileName, TestHorizonProfile Profile, HorizonCertificate? Certificate);

    /// <summary><c>Resource</c> is the request as the API shows it, and <c>Body</c> is what was submitted.</summary>
    private sealed record Request(JsonObject Resource, JsonObject Body, Target Target);
}
