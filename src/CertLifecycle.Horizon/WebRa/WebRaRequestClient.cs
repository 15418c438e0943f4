using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Horizon;

/// <summary>Finds, reads and cancels a request that was sent.</summary>
/// <param name="possession">Signs with the certificate's key, if the request was sent that way.</param>
/// <param name="account">Signs in with the account, if there is one.</param>
/// <param name="anonymous">Asks for a chain when there is no account.</param>
internal sealed class WebRaRequestClient(HorizonClient? possession, HorizonClient? account, HorizonClient anonymous)
{
    private const string SearchPurpose = "the search for a request whose reply was lost";
    private const int PageSize = 100;
    private const int MaxPages = 100;
    private static readonly TimeSpan ClockSkew = TimeSpan.FromDays(1);

    /// <summary>Null if Horizon itself says that it has no such request. A gateway's 404 throws.</summary>
    public async Task<JsonElement?> ReadAsync(string id, CancellationToken cancellationToken)
    {
        var reply = await SendAsync(HttpMethod.Get, $"requests/{id}", body: null, cancellationToken);
        if (reply.HasError(ErrorCodes.RequestNotFound))
            return null;

        return reply.Read($"the question about request {id}");
    }

    /// <summary>The id of the request that has the ticket's mark, or null if there is none.</summary>
    public async Task<string?> FindAsync(RequestTicket ticket, CancellationToken cancellationToken)
    {
        // A search covers only the login's own requests, so with another login the request would seem not to exist.
        var sender = ticket.ByPossession ? possession : account;
        if (sender is null)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "The login that sent the last request is no longer at hand."
            );
        }

        for (var pageIndex = 1; pageIndex <= MaxPages; pageIndex++)
        {
            var page = await SearchAsync(sender, ticket.Workflow, pageIndex, cancellationToken);
            foreach (var row in page.Array("results"))
            {
                // The newest come first, so all further rows are too old as well.
                if (row.Date("registrationDate") < ticket.SentAt - ClockSkew)
                    return null;
                if (row.RequestId() is not { } id)
                    continue;

                var comment = row.String("requesterComment") ?? await ReadCommentAsync(id, cancellationToken);
                if (comment is not null && comment.Contains(ticket.Mark, StringComparison.Ordinal))
                    return id;
            }

            if (page.IsFalse("hasMore") || !page.Array("results").Any())
                return null;
        }

        throw new CertLifecycleException(
            ErrorKind.Unavailable,
            $"The request was not among this account's last {MaxPages * PageSize}. "
                + $"Look for '{ticket.Mark}' in Horizon, then cancel the pending request here."
        );
    }

    /// <summary>Succeeds too if the request is gone or is no longer pending.</summary>
    public async Task CancelAsync(string id, string workflow, CancellationToken cancellationToken)
    {
        var body = new JsonObject
        {
            ["_id"] = id,
            ["module"] = "webra",
            ["workflow"] = workflow,
        };
        var reply = await SendAsync(HttpMethod.Post, "requests/cancel", body, cancellationToken);
        if (!reply.HasError(ErrorCodes.RequestNotFound, ErrorCodes.InvalidRequestStatus))
            reply.Read($"the cancellation of request {id}");
    }

    /// <summary>
    /// Asks with the account or with no login, as the vendor's clients do, and only then with a proof of possession.
    /// </summary>
    public async Task<HorizonReply> GetChainAsync(string pem, CancellationToken cancellationToken)
    {
        var path = $"rfc5280/tc/{Uri.EscapeDataString(pem)}?order=ltr";
        var client = account ?? anonymous;
        var reply = await client.SendAsync(HttpMethod.Get, path, body: null, cancellationToken);
        if (reply.IsAccessDenied && possession is not null)
            return await possession.SendAsync(HttpMethod.Get, path, body: null, cancellationToken);

        return reply;
    }

    private static async Task<JsonElement> SearchAsync(
        HorizonClient client,
        string workflow,
        int pageIndex,
        CancellationToken cancellationToken
    )
    {
        var query = new JsonObject
        {
            ["query"] = $"workflow equals \"{workflow}\"",
            ["fields"] = new JsonArray("_id", "requesterComment", "registrationDate"),
            ["sortedBy"] = new JsonArray(new JsonObject { ["element"] = "registrationDate", ["order"] = "Desc" }),
            ["pageIndex"] = pageIndex,
            ["pageSize"] = PageSize,
            ["scope"] = "self",
        };
        var page = await client.CallAsync(HttpMethod.Post, "requests/search", query, SearchPurpose, cancellationToken);
        if (page.Member("results", JsonValueKind.Array) is null)
        {
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"Horizon's answer to {SearchPurpose} has no results in it."
            );
        }

        return page;
    }

    private async Task<string?> ReadCommentAsync(string id, CancellationToken cancellationToken)
    {
        var request = await ReadAsync(id, cancellationToken);
        return request?.String("requesterComment");
    }

    // A call that is denied to a proof of possession is tried again with the account.
    private async Task<HorizonReply> SendAsync(
        HttpMethod method,
        string path,
        JsonObject? body,
        CancellationToken cancellationToken
    )
    {
        var client = possession ?? account ?? throw WebRaLogins.NoCredentials();
        var reply = await client.SendAsync(method, path, body, cancellationToken);
        if (reply.IsAccessDenied && possession is not null && account is not null)
            return await account.SendAsync(method, path, body, cancellationToken);

        return reply;
    }
}
