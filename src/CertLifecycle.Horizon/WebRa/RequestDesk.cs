using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Horizon;

/// <summary>
/// Finds, reads and cancels a request that was sent. What a proof of possession may not do is tried with the account.
/// </summary>
internal sealed class RequestDesk(HorizonClient? holder, HorizonClient? account, HorizonClient anonymous)
{
    private const int PageSize = 100;
    private const int MaxPages = 100;
    private static readonly TimeSpan ClockSkew = TimeSpan.FromDays(1);

    public static string? IdOf(JsonElement request) =>
        request.String("_id") is { Length: > 0 and <= 200 } id
        && id.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_')
            ? id
            : null;

    public static DateTimeOffset? DateOf(JsonElement request, string name) =>
        request.Member(name, JsonValueKind.Number) is { } number
        && number.TryGetInt64(out var value)
        && value is > 0 and < 253_402_300_800_000
            ? DateTimeOffset.FromUnixTimeMilliseconds(value)
            : null;

    /// <summary>Null if Horizon says that it has no such request. A gateway's 404 says nothing of the kind.</summary>
    public async Task<JsonElement?> ReadAsync(string id, CancellationToken cancellationToken)
    {
        var reply = await SendAsync(HttpMethod.Get, $"requests/{id}", null, cancellationToken);
        return reply.Has("REQ-003") ? null : reply.Read($"the question about request {id}");
    }

    /// <summary>The id of the request that has the ticket's mark, or null if there is none.</summary>
    public async Task<string?> FindAsync(RequestTicket ticket, CancellationToken cancellationToken)
    {
        const string Purpose = "the search for a request whose reply was lost";

        // Another login's own requests would not include it, which would pass for "it never arrived".
        var sender = (ticket.ByPossession ? holder : account)
            ?? throw new CertLifecycleException(
                ErrorKind.Configuration,
                "The login that sent the last request is no longer at hand."
            );
        for (var page = 1; page <= MaxPages; page++)
        {
            var query = new JsonObject
            {
                ["query"] = $"workflow equals \"{ticket.Workflow}\"",
                ["fields"] = new JsonArray("_id", "requesterComment", "registrationDate"),
                ["sortedBy"] = new JsonArray(new JsonObject { ["element"] = "registrationDate", ["order"] = "Desc" }),
                ["pageIndex"] = page,
                ["pageSize"] = PageSize,
                ["scope"] = "self",
            };
            var found = await sender.CallAsync(HttpMethod.Post, "requests/search", query, Purpose, cancellationToken);
            if (found.Member("results", JsonValueKind.Array) is null)
            {
                throw new CertLifecycleException(
                    ErrorKind.Unavailable,
                    $"Horizon's answer to {Purpose} has no results in it."
                );
            }

            foreach (var row in found.Array("results"))
            {
                if (DateOf(row, "registrationDate") < ticket.SentAt - ClockSkew)
                    return null;
                if (
                    IdOf(row) is { } id
                    && (
                        row.String("requesterComment")
                        ?? (await ReadAsync(id, cancellationToken))?.String("requesterComment")
                    )?.Contains(ticket.Mark, StringComparison.Ordinal) == true
                )
                {
                    return id;
                }
            }

            if (found.Member("hasMore", JsonValueKind.False) is not null || !found.Array("results").Any())
                return null;
        }

        throw new CertLifecycleException(
            ErrorKind.Unavailable,
            $"The request was not among this account's last {MaxPages * PageSize}. Look for '{ticket.Mark}' in Horizon, then cancel the pending request here."
        );
    }

    public async Task CancelAsync(string id, string workflow, CancellationToken cancellationToken)
    {
        var reply = await SendAsync(
            HttpMethod.Post,
            "requests/cancel",
            new JsonObject
            {
                ["_id"] = id,
                ["module"] = "webra",
                ["workflow"] = workflow,
            },
            cancellationToken
        );
        if (!reply.Has("REQ-003", "REQ-005"))
            reply.Read($"the cancellation of request {id}");
    }

    /// <summary>The vendor's clients ask for a chain with an account, or with no login at all.</summary>
    public async Task<HorizonReply> GetChainAsync(string pem, CancellationToken cancellationToken)
    {
        var path = $"rfc5280/tc/{Uri.EscapeDataString(pem)}?order=ltr";
        var reply = await (account ?? anonymous).SendAsync(HttpMethod.Get, path, null, cancellationToken);
        return reply.LacksRight && holder is not null
            ? await holder.SendAsync(HttpMethod.Get, path, null, cancellationToken)
            : reply;
    }

    private async Task<HorizonReply> SendAsync(
        HttpMethod method,
        string path,
        JsonObject? body,
        CancellationToken cancellationToken
    )
    {
        var reply = await (holder ?? account ?? throw WebRaIssuer.NoLogin()).SendAsync(
            method,
            path,
            body,
            cancellationToken
        );
        return reply.LacksRight && holder is not null && account is not null
            ? await account.SendAsync(method, path, body, cancellationToken)
            : reply;
    }
}
