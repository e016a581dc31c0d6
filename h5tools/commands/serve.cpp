/// The viewer's HTTP server. Login nodes are shared, so it listens on loopback only, and answers only under
/// a random path that nobody but its user has seen.

#include "h5tools/commands/commands.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/pair/owner.hpp"
#include "h5tools/viewer/site.hpp"
#include "layout/base/text.hpp"
#include "layout/format/step_paths.hpp"
#include "vol_connector/catalog/step_names.hpp"

#include <httplib.h>
#include <unistd.h>

#include <csignal>

namespace h5bat::tools {
namespace {

constexpr const char* loopback = "127.0.0.1";
constexpr size_t connections = 8; // a browser opens six

/// It takes as long wherever the two differ, so timing gives nothing away.
bool starts_with_secret(const std::string& path, const std::string& secret) {
    if (path.size() < secret.size()) return false;
    int difference = 0;
    for (size_t at = 0; at < secret.size(); ++at) difference |= path[at] ^ secret[at];
    return difference == 0;
}

Reply route(Site& site, const std::string& prefix, const httplib::Request& request) {
    if (!starts_with_secret(request.path, prefix))
        return {.status = 403, .body = "Use the whole address that h5bat serve printed."};
    if (request.method != "GET" && request.method != "HEAD")
        return {.status = 405, .body = "The viewer only reads."};
    return site.answer(request.path.substr(prefix.size()), request.params);
}

void respond(Reply reply, httplib::Response& response) {
    response.status = reply.status;
    if (reply.next) response.set_header("X-Next", std::to_string(*reply.next));
    if (reply.body.empty()) return;
    // The library would compress a plain body at Brotli's slowest setting, which delays the first picture.
    const size_t size = reply.body.size();
    response.set_content_provider(
        size, reply.type,
        [body = std::move(reply.body)](size_t offset, size_t length, httplib::DataSink& sink) {
            return offset < body.size() && length <= body.size() - offset &&
                   sink.write(&body[offset], length);
        });
}

void configure(httplib::Server& server) {
    server.new_task_queue = [] { return new httplib::ThreadPool(connections); };
    server.set_payload_max_length(0);
    server.set_tcp_nodelay(true);
    server.set_keep_alive_timeout(2);
    server.set_read_timeout(2);
    server.set_write_timeout(30);
    // The library's default would let a second server share the port.
    server.set_socket_options([](int socket) {
        const int yes = 1;
        setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
    });
    server.set_default_headers({{"Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'"},
                                {"X-Content-Type-Options", "nosniff"},
                                {"Referrer-Policy", "no-referrer"},
                                {"Cache-Control", "no-store"}});
}

int bind_loopback(httplib::Server& server, int port) {
    const int bound = port == 0                             ? server.bind_to_any_port(loopback)
                      : server.bind_to_port(loopback, port) ? port
                                                            : -1;
    if (bound < 0) fail(ErrorKind::io, "cannot listen on {}:{}; choose another with --port", loopback, port);
    return bound;
}

void announce(const Request& request, int port, const std::string& prefix) {
    const std::string url = fmt::format("http://{}:{}{}", loopback, port, prefix);
    if (request.json) return emit(object_json({{"url", url}, {"port", static_cast<u64>(port)}}));
    std::array<char, 256> host{};
    gethostname(host.data(), host.size() - 1);
    say(fmt::format("Serving {} at {}", name_some(request.files), url));
    say(fmt::format("From another machine, first run: ssh -N -L {0}:{1}:{0} {2}", port, loopback,
                    host.data()));
    say("Ctrl-C stops it.");
}

} // namespace

int serve(const Request& request) {
    Site site(main_files_among(request.files));
    const std::string prefix = "/" + hex_id(random_number()) + hex_id(random_number()) + "/";
    httplib::Server server;
    configure(server);
    // Before routing, so that no request's body is ever read.
    server.set_pre_routing_handler([&](const httplib::Request& asked, httplib::Response& response) {
        respond(route(site, prefix, asked), response);
        return httplib::Server::HandlerResponse::Handled;
    });
    announce(request, bind_loopback(server, static_cast<int>(request.port)), prefix);
    // It holds nothing that needs closing, so being told to stop is a success at any moment.
    for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, [](int) { _exit(0); });
    if (!server.listen_after_bind()) fail(ErrorKind::io, "the server stopped listening");
    return 0;
}

} // namespace h5bat::tools
