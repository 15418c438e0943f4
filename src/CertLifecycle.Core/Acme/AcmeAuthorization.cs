using System.Text.Json;

namespace CertLifecycle.Acme;

/// <summary>One way that a CA offers to prove control of a name.</summary>
internal sealed record OfferedChallenge(string Type, Uri Url, string Token, string? State, CaProblem? Error)
{
    public bool HasToken => Token.Length > 0;
}

/// <summary>The CA's view of one name (RFC 8555 section 7.1.4).</summary>
internal sealed record AcmeAuthorization(
    Uri Url,
    Identifier Name,
    string? State,
    IReadOnlyList<OfferedChallenge> Challenges
)
{
    /// <summary>A pending authorization counts as failed once one of its challenges has an error.</summary>
    public bool HasFailed =>
        State switch
        {
            AcmeStatus.Valid => false,
            AcmeStatus.Pending => Challenges.Any(challenge => challenge.Error is not null),
            _ => true,
        };

    /// <summary>Why the name is not valid: the first error among its challenges, or else its state.</summary>
    public CaProblem Problem
    {
        get
        {
            var problem = Challenges.FirstOrDefault(challenge => challenge.Error is not null)?.Error
                ?? new CaProblem("about:blank", $"its authorization is {Text.Excerpt(State ?? "in no state", 40)}");
            return problem with { Identifier = Name.Value };
        }
    }

    public static AcmeAuthorization Read(AcmeReply reply)
    {
        var value = reply.Json.Member("identifier", JsonValueKind.Object)?.String("value") ?? "";
        var wildcard = reply.Json.Member("wildcard", JsonValueKind.True) is not null && !value.StartsWith('*');
        if (!Identifier.TryParse(wildcard ? $"*.{value}" : value, out var name, out var problem))
            throw reply.Malformed($"is for an unusable name. {problem}");

        List<OfferedChallenge> challenges =
        [
            .. reply.Json.Array("challenges").Select(json => ReadChallenge(json, reply)).OfType<OfferedChallenge>(),
        ];
        return new AcmeAuthorization(reply.Url, name, reply.State, challenges);
    }

    public static CaProblem? ErrorOf(JsonElement challenge) =>
        challenge.Member("error", JsonValueKind.Object) is { } error ? AcmeProblems.Read(error) : null;

    private static OfferedChallenge? ReadChallenge(JsonElement json, AcmeReply reply)
    {
        var type = json.String("type");
        var url = reply.Resolve(json.String("url"));
        var token = json.String("token") ?? "";
        if (type is null || url is null)
            return null;

        // A token becomes a file name. One that is not base64url is dropped, so that its challenge is never chosen.
        var safeToken = Challenge.IsToken(token) ? token : "";
        return new OfferedChallenge(type, url, safeToken, json.String("status"), ErrorOf(json));
    }
}
