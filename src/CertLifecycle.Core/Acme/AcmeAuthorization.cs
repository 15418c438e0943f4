using System.Text.Json;

namespace CertLifecycle.Acme;

/// <summary>One way that a CA offers to prove control of a name.</summary>
internal sealed record OfferedChallenge(string Type, Uri Url, string Token, string? State, CaProblem? Error);

/// <summary>The CA's view of one name (RFC 8555 section 7.1.4).</summary>
internal sealed record AcmeAuthorization(
    Uri Url,
    Identifier Name,
    string? State,
    IReadOnlyList<OfferedChallenge> Challenges
)
{
    public CaProblem Problem =>
        (
            Challenges.Select(challenge => challenge.Error).FirstOrDefault(error => error is not null)
            ?? new CaProblem("about:blank", $"its authorization is {Text.Excerpt(State ?? "in no state", 40)}")
        ) with
        {
            Identifier = Name.Value,
        };

    public static AcmeAuthorization Read(AcmeReply reply)
    {
        var value = reply.Json.Member("identifier", JsonValueKind.Object)?.String("value") ?? "";
        var wildcard = reply.Json.Member("wildcard", JsonValueKind.True) is not null && !value.StartsWith('*');
        if (!Identifier.TryParse(wildcard ? $"*.{value}" : value, out var name, out var problem))
            throw reply.Malformed($"is for an unusable name. {problem}");

        // A token becomes a file name, so a challenge whose token is anything but base64url is never taken up.
        var challenges =
            from challenge in reply.Json.Array("challenges")
            let type = challenge.String("type")
            let url = reply.Resolve(challenge.String("url"))
            let token = challenge.String("token") ?? ""
            where type is not null && url is not null
            select new OfferedChallenge(
                type,
                url,
                Challenge.IsToken(token) ? token : "",
                challenge.String("status"),
                ErrorOf(challenge)
            );
        return new AcmeAuthorization(reply.Url, name, reply.State, [.. challenges]);
    }

    public static CaProblem? ErrorOf(JsonElement challenge) =>
        challenge.Member("error", JsonValueKind.Object) is { } error ? AcmeProblems.Read(error) : null;
}
