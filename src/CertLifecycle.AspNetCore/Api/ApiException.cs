using Microsoft.AspNetCore.Http;

namespace CertLifecycle.AspNetCore;

/// <summary>Ends a call with a status and <c>{ "error": text }</c>.</summary>
internal sealed class ApiException(int status, string message) : Exception(message)
{
    public int Status => status;

    public static ApiException BadRequest(string message) => new(StatusCodes.Status400BadRequest, message);

    public static ApiException Forbidden(string message) => new(StatusCodes.Status403Forbidden, message);

    public static ApiException NotFound(string message) => new(StatusCodes.Status404NotFound, message);
}
